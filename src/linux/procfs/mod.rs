//! The load, as procfs shows it.

pub mod parse;
mod reader;
mod real_time;

pub use reader::{Continuity, ProcReader};
pub use real_time::RealTimeThreads;
