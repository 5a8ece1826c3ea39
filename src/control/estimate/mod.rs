//! What the load is like: its rate, its sizes, its bursts, what its requests need, and the quotas that bind it. Also
//! whether any of it is real-time work, how fast the CPU really runs it, and how long it keeps the machine awake.

mod awake;
mod bursts;
mod demand;
mod load;
mod quotas;
mod real_time;
mod sizes;
mod speed;

pub use awake::Awake;
pub use bursts::{BurstEstimator, Bursts};
pub use demand::{Curve, Demand};
pub use load::{Average, Interrupts};
pub use quotas::{QuotaLoad, Quotas};
pub use real_time::RealTime;
pub use sizes::{SizeEstimator, Sizes};
pub use speed::MeasuredSpeeds;
