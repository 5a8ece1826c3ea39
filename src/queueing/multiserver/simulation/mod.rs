//! Simulation, for any distribution of work.

mod estimates;
mod system;
mod work;

pub use estimates::{Estimates, Simulation};
pub use work::Work;
