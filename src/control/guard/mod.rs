//! Lateness as it was seen, the verdict on the target, and the correction that plans need.

mod bias;
mod lateness;
mod verdict;

pub use bias::Guard;
pub use lateness::{LateCount, Lateness, Requests};
pub use verdict::Verdict;
