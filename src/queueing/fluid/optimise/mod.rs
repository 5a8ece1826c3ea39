//! The cheapest thresholds under a tail limit, by sequential quadratic programming.
//!
//! The constraint is the logarithm of the tail, which is close to linear in the thresholds. In these
//! variables the Hessian of the Lagrangian is close to diagonal and the sweep estimates that
//! diagonal, so the first step from a warm start is already nearly Newton's; BFGS learns the rest.

mod descent;
mod kinks;
mod problem;
mod quadratic;
mod search;
mod step;

pub use search::{Optimum, Search};
