//! A simulated machine: CPUs, a scheduler and governors in virtual time.
//!
//! A `Setup` names a machine, a load and the `programs` that run there. `Setup::run` replays it
//! under one [`Contender`]: the `event_loop` passes time on to the `kernel`, the programs and one of
//! the `governors`, and gives an `Outcome`. fluidfreq is the unchanged `control` code, which is shown
//! only what procfs or the scheduler's `events` would show. A [`race()`] runs several contenders on one [`Case`].

mod case;
mod contender;
mod event_loop;
mod events;
mod floor;
mod governors;
mod kernel;
mod machine;
#[cfg(any(test, feature = "unstable-internals"))]
pub mod matrix;
mod outcome;
pub mod profiles;
mod programs;
mod race;
mod setup;
#[cfg(test)]
mod tests;
mod time;
mod timeline;
pub mod workloads;

pub use case::Case;
pub use contender::Contender;
pub use machine::{KernelVersion, Machine};
pub use programs::{Neighbours, POOL_THREADS, Periodic, Server};
pub use race::{Entry, Finish, race};
#[cfg(feature = "unstable-internals")]
pub use setup::Setup;
pub use timeline::Moment;
