//! The running service.
//!
//! | Thread | Does | May wait for |
//! |---|---|---|
//! | supervisor (the caller's) | signals, reloads, systemd, a survey of the policies each second, restoring | files |
//! | sampler | procfs in, frequency out; real-time where allowed | its timer and the driver |
//! | planner | solves the sampler's requests | them |
//! | server | answers the status socket and scrapes | clients, each for a bounded time |
//! | log | writes the log | its reader, however slow |
//!
//! Other threads reach the service through a [`link::Handle`].

#[cfg(test)]
mod allocations;
mod client;
mod describe;
mod effect;
mod energy;
mod faults;
mod link;
mod log;
mod mailbox;
mod pacing;
mod profiles;
mod protocol;
mod roster;
mod sampler;
mod seating;
mod server;
mod signals;
pub mod snapshot;
mod status;
mod supervisor;
mod systemd;
#[cfg(test)]
mod tests;
mod watch;

pub use client::{AskError, ask};
pub use profiles::configured_profiles;
pub use protocol::Ask;
pub use signals::STOP_SIGNALS;
pub use supervisor::{Options, Service, ServiceError};
