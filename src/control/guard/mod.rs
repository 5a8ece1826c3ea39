//! Lateness as it was seen, and the verdict on the target.

mod lateness;
mod verdict;

pub use lateness::Guard;
pub use verdict::Verdict;
