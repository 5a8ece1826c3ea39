//! Lateness as it was seen, and the verdict on the target.

mod counts;
mod judge;
mod lateness;
mod verdict;

pub use counts::Counts;
pub use judge::{Judge, Judgement};
pub use lateness::{Guard, fading};
pub use verdict::Verdict;
