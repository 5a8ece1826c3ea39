//! Everything about a run but the contender.

use std::time::Duration;

use super::machine::Machine;
use super::programs::{Neighbours, Server};
use crate::config::{Config, Observer};
use crate::control::Tuning;
use crate::trace::Workload;

#[derive(Clone, Copy)]
pub struct Setup<'a> {
    pub machine: &'a Machine,
    pub workload: &'a Workload,
    /// The target that lateness is judged by, and fluidfreq's rule and limits.
    pub config: &'a Config,
    pub tuning: Tuning,
    /// Whether fluidfreq sees the scheduler's events, or only procfs.
    pub has_events: bool,
    pub server: Server,
    pub neighbours: Neighbours,
    /// Keeps a timeline with moments of this length.
    pub moment: Option<Duration>,
    /// Is told the share of the run that is done, now and then.
    pub progress: Option<&'a (dyn Fn(f64) + Sync)>,
}

impl<'a> Setup<'a> {
    /// One serving thread and nothing beside it, with no timeline and no progress.
    pub fn new(machine: &'a Machine, workload: &'a Workload, config: &'a Config) -> Self {
        let (tuning, server, neighbours) = Default::default();
        Self {
            machine,
            workload,
            config,
            tuning,
            has_events: config.control.observer != Observer::Procfs,
            server,
            neighbours,
            moment: None,
            progress: None,
        }
    }
}
