//! What the load is like: its rate, its sizes and its bursts.

mod arrivals;
mod demand;

pub use arrivals::{Estimate, Estimator};
pub use demand::{Demand, LEAST_LOAD};
