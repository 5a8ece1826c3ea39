//! What the load is like: its rate, its sizes, its bursts, what its requests need, and the quotas that bind it.

mod bursts;
mod demand;
mod load;
mod quotas;
mod sizes;

pub use bursts::{BurstEstimator, Bursts};
pub use demand::{Curve, Demand};
pub use load::{Average, Interrupts};
pub use quotas::{QuotaLoad, Quotas};
pub use sizes::{SizeEstimator, Sizes};
