//! The running service.
//!
//! | Thread | Does | May wait for |
//! |---|---|---|
//! | supervisor (the caller's) | signals, reloads, systemd, a survey of the policies each second, restoring | files |
//! | sampler | procfs in, frequency out; real-time where allowed | its timer and the driver |
//! | planner | solves the sampler's requests | them |
//! | log | writes the log | its reader, however slow |
//!
//! Other threads reach the service through a [`link::Handle`].

#[cfg(test)]
mod allocations;
mod effect;
mod faults;
mod link;
mod log;
mod mailbox;
mod pacing;
mod roster;
mod sampler;
mod seating;
mod signals;
mod status;
mod supervisor;
mod systemd;
#[cfg(test)]
mod tests;
mod watch;

pub use supervisor::{Options, Service, ServiceError};
