//! A simulated machine: CPUs, a scheduler and governors in virtual time.
//!
//! [`Setup::run`] replays a load under one [`Contender`]. fluidfreq is the unchanged `control`
//! code, which is shown only the counters that procfs would show.

mod case;
mod contender;
mod daemon;
mod engine;
mod floor;
mod governors;
mod kernel;
mod machine;
mod outcome;
pub mod profiles;
mod race;
#[cfg(test)]
mod recovery;
#[cfg(test)]
pub mod scenario;
#[cfg(test)]
mod scenarios;
#[cfg(test)]
mod tests;
mod timeline;
pub mod workloads;

pub use case::Case;
pub use contender::Contender;
pub use engine::{POOL_THREADS, Setup};
pub use machine::{Cluster, Machine};
pub use outcome::{Latency, Outcome};
pub use race::{Entry, Finish, race};
pub use timeline::Moment;

/// Virtual time, or a length of it.
type Nanos = u64;

/// The time of an event that is not going to happen.
const NEVER: Nanos = Nanos::MAX;

fn nanos(duration: std::time::Duration) -> Nanos {
    duration.as_nanos().try_into().unwrap_or(NEVER)
}
