//! Queues whose server can change speed.
//!
//! Probability vectors are rows, and matrices are lists of rows. Every solver caps its iterations
//! and returns an [`Error`] rather than NaN.

pub mod cap;
pub mod fluid;
pub mod multiserver;
pub mod rate_matrix;
pub mod regenerative;
pub mod switching;

mod check;
mod error;
mod markov;
mod search;

pub use error::{Error, Result};
