//! A load, a machine and a target: what every contender in a race faces.

use super::machine::Machine;
use super::programs::{Neighbours, Server};
use super::setup::Setup;
use crate::config::Config;
use crate::trace::Workload;

#[derive(Debug)]
pub struct Case {
    /// The file's or the built-in load's name.
    pub name: String,
    pub workload: Workload,
    /// Whether the requests were made up from a recording of busy time.
    pub is_inferred: bool,
    pub machine: Machine,
    pub config: Config,
    pub server: Server,
    pub neighbours: Neighbours,
    /// What was assumed, as sentences.
    pub notes: Vec<String>,
}

impl Case {
    pub fn setup(&self) -> Setup<'_> {
        Setup {
            server: self.server,
            neighbours: self.neighbours,
            ..Setup::new(&self.machine, &self.workload, &self.config)
        }
    }
}
