//! Measuring fluidfreq against the machine's own governor, under its real load.
//!
//! Time is cut into pairs of blocks. In each pair both get one block, and a coin decides which goes first. A load that
//! drifts then adds noise, which the interval shows, but favours neither.

mod block;
mod daemon;
mod error;
mod estimate;
mod run;
mod schedule;

pub use block::Block;
pub use error::TrialError;
pub use run::{Finished, Trial};
