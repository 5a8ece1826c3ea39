//! A Linux CPU frequency governor that runs each CPU as slowly as a latency target allows.
//!
//! The library's stable interface is [`queueing`]: solvers for queues whose server can change
//! speed. Everything else belongs to the `fluidfreq` command, and `default-features = false` leaves it out.

#![cfg_attr(not(feature = "unstable-internals"), warn(missing_docs))]

pub mod queueing;

#[cfg(feature = "cli")]
mod calibrate;
#[cfg(feature = "cli")]
mod cli;
#[cfg(feature = "cli")]
mod config;
#[cfg(feature = "cli")]
mod control;
#[cfg(feature = "cli")]
mod daemon;
#[cfg(feature = "cli")]
mod input;
#[cfg(feature = "cli")]
mod linux;
#[cfg(feature = "cli")]
mod machine;
#[cfg(feature = "cli")]
mod render;
#[cfg(feature = "cli")]
mod scrape;
#[cfg(feature = "cli")]
mod sim;
#[cfg(feature = "cli")]
mod solve;
#[cfg(feature = "cli")]
mod trace;
#[cfg(feature = "cli")]
mod trial;
#[cfg(feature = "cli")]
mod units;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub use cli::main;

/// The private modules, for this repository's benchmarks and fuzz targets. No stability promise.
#[cfg(feature = "unstable-internals")]
#[doc(hidden)]
pub mod internals {
    macro_rules! expose {
        ($($module:ident),*) => { $(pub mod $module { pub use crate::$module::*; })* };
    }
    expose!(config, control, input, linux, machine, sim, trace, units);
}
