//! The load, as procfs shows it.

pub mod parse;
mod reader;

pub use reader::{Continuity, ProcReader};
