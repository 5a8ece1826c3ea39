//! The rate matrix of a quasi-birth-death or G/M/1-type chain (Garimella and Rumyantsev).
//!
//! A state is a level and a phase. Block `A_0` holds the rates of moving one level up, `A_1` of
//! staying, and `A_k` of moving `k - 1` levels down. The stationary law is `pi_(n+1) = pi_n R`,
//! where `R` is the least non-negative solution of `sum_k R^k A_k = 0`.
//!
//! With two phases `R` follows from the roots of a polynomial, with no matrix iteration. With more
//! it is found by cyclic reduction.
//!
//! ```
//! use fluidfreq::queueing::rate_matrix::{Boundary, Chain};
//!
//! // An M/M/1 queue at load 1/2.
//! let solution = Chain::new(&[vec![vec![1.0]], vec![vec![-3.0]], vec![vec![2.0]]])?.solve()?;
//! let law = solution.stationary(&Boundary::new(&[vec![-1.0]], &[vec![1.0]], &[vec![vec![2.0]]]))?;
//! assert!((law.mean_level() - 1.0).abs() < 1e-12);
//! # Ok::<(), fluidfreq::queueing::Error>(())
//! ```

mod boundary;
mod chain;
mod drift;
pub(super) mod geometric;
pub(super) mod reduction;
pub(super) mod two_by_two;
mod two_phase;

pub use boundary::{Boundary, Stationary};
pub use chain::{Chain, Solution};
pub use drift::Drift;
pub use two_phase::two_phase;
