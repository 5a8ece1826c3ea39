//! A Linux CPU frequency governor that runs each CPU as slowly as a latency target allows.
//!
//! The library's stable interface is [`queueing`]: solvers for queues whose server can change
//! speed. Everything else belongs to the `fluidfreq` command.

#![cfg_attr(not(feature = "unstable-internals"), warn(missing_docs))]

pub mod queueing;

mod cli;
mod config;
mod control;
mod daemon;
mod input;
mod linux;
mod sim;
mod trace;
mod units;

#[doc(hidden)]
pub use cli::main;

/// The private modules, for this repository's benchmarks and fuzz targets. No stability promise.
#[cfg(feature = "unstable-internals")]
#[doc(hidden)]
pub mod internals {
    macro_rules! expose {
        ($($module:ident),*) => { $(pub mod $module { pub use crate::$module::*; })* };
    }
    expose!(config, control, input, linux, sim, trace, units);
}
