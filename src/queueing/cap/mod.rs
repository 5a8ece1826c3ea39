//! Clearing analysis on phases (Doroudi, Fralix and Harchol-Balter).
//!
//! A state is a phase and a level, or one of finitely many boundary states. Within a phase the
//! level moves as in an M/M/1 queue, and above level 0 the phase can only rise. Each phase is then
//! a queue that is cleared now and then, and the stationary law is a sum of powers of one scalar
//! *base* per phase.
//!
//! [`Model`] takes any such chain. [`Ramp`] solves one family of them much faster.
//!
//! ```
//! use fluidfreq::queueing::cap::Model;
//!
//! // A server that needs a setup (phase 0) before it serves (phase 1), and is off when empty.
//! let solution = Model::new(&[0.5, 0.5], &[0.0, 1.0], 1)
//!     .jump(0, 1, 0, 0.25)
//!     .link(0, 1, 0.5) // off, to level 0 of phase 0
//!     .link(2, 0, 1.0) // level 0 of phase 1, to off
//!     .solve()?;
//! // Level 0 holds one job.
//! let jobs = solution.mean_level() + solution.phase_time().iter().sum::<f64>();
//! assert!((jobs - 3.0).abs() < 1e-12);
//! # Ok::<(), fluidfreq::queueing::Error>(())
//! ```

mod basis;
mod clearing;
mod low_levels;
mod model;
mod ramp;
mod repeating_levels;
mod solution;

pub use basis::Term;
pub use model::Model;
pub use ramp::Ramp;
pub use solution::Solution;

/// The most phases in a model or a ramp.
const MAX_PHASES: usize = 128;
