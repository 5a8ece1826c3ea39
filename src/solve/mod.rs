//! Model files in, solutions out, with a file for each kind of model. A solution is the JSON of `fluidfreq solve`.

mod cap;
mod error;
mod fluid;
mod keys;
mod multiserver;
mod rate_matrix;
mod switching;

pub use cap::{CapSolution, Term, solve_cap};
pub use error::SolveError;
pub use fluid::{Effort, FluidSolution, solve_fluid};
pub use keys::Tails;
pub use multiserver::{Averages, Method, MultiserverSolution, SimulationSettings, solve_multiserver};
pub use rate_matrix::{RateMatrixSolution, solve_rate_matrix};
pub use switching::{SwitchingPoint, SwitchingSolution, solve_switching};
