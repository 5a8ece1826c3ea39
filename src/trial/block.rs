//! What was measured in one block.

use serde::Serialize;

use crate::control::Counts;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Block {
    pub is_fluidfreq: bool,
    /// From the start of the trial to the middle of the block.
    pub at_seconds: f64,
    pub watts: f64,
    pub busy_cpus: f64,
    pub cycles_per_second: f64,
    /// The seconds measured, and the requests in them as the observer and as the histogram counted them.
    #[serde(skip)]
    pub seconds: f64,
    #[serde(skip)]
    pub observed: Counts,
    #[serde(skip)]
    pub reported: Option<Counts>,
}

/// The block under the machine's own governor, and that under fluidfreq.
pub type Pair = [Block; 2];
