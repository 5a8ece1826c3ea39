//! The solvers for Markov chains, against reference values and independent methods.

mod allocation;
mod cap;
#[cfg_attr(not(feature = "cli"), expect(dead_code, reason = "the tests of the command use the rest"))]
mod cases;
#[cfg(feature = "cli")]
mod command;
mod extremes;
mod finite;
mod multiserver;
mod random;
mod rate_matrix;
mod reference;
mod regenerative;
mod switching;
