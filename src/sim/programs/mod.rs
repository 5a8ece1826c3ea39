//! What runs on the simulated machine, apart from the governor.

mod neighbours;
mod server;

pub use neighbours::{Neighbours, Periodic, RunningNeighbours};
pub use server::{POOL_THREADS, RunningServer, Server};
