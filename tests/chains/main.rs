//! The solvers for Markov chains, against reference values and independent methods.

mod cases;
mod reference;
