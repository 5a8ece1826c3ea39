//! Lateness as it was seen, the verdict on the target, and the correction that plans need.

mod judge;
mod lateness;
mod verdict;

pub use judge::Guard;
pub use lateness::{LateCount, Lateness, Requests};
pub use verdict::Verdict;
