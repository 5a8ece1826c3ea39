//! Simultaneous service on servers that share one speed (Nekrasova and Rumyantsev).
//!
//! Jobs arrive as a Poisson stream and start in order. Each needs a random number of servers at
//! once, so a wide job at the head of the queue can keep servers idle. At every arrival and
//! departure the speed of all servers changes at random.
//!
//! [`Model::solve`] is exact for exponential work, and fastest with two speeds and jobs that need
//! one server each. [`Model::simulate`] takes any distribution of work.
//!
//! ```
//! use fluidfreq::queueing::multiserver::{Model, Policy};
//!
//! // Two servers; half of the jobs need both.
//! let model = Model::new(1.0, &[0.5, 0.5], &[1.1, 4.0])?;
//! let solution = model.solve(&Policy::two_speed(0.3, 0.4)?)?;
//! assert!((solution.mean_queue() - 0.503657).abs() < 1e-6);
//! # Ok::<(), fluidfreq::queueing::Error>(())
//! ```

mod exact;
mod model;
mod policy;
mod simulation;

pub use exact::Solution;
pub use model::Model;
pub use policy::Policy;
pub use simulation::{Estimates, Simulation, Work};
