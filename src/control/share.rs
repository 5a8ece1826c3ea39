//! A share of requests or of energy, as far as it is known.

use serde::{Deserialize, Serialize};

use crate::queueing::regenerative::Ratio;

/// The promise: the late share stays within the allowance, or within this many times that at the top step.
pub const PROMISE: f64 = 2.0;
/// Lateness comes in clumps, so requests are gathered into cycles of this many targets, which are nearly independent.
pub const CYCLE_TARGETS: f64 = 3.0;

/// A fraction with its 95% confidence interval.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Share {
    pub value: f64,
    pub low: f64,
    pub high: f64,
}

impl Share {
    /// A ratio that lies between 0 and 1, once it has an interval.
    pub fn of(ratio: &Ratio) -> Option<Self> {
        let interval = ratio.interval(0.95)?;
        let [value, low, high] = [interval.estimate, interval.low(), interval.high()].map(|x| x.clamp(0.0, 1.0));
        Some(Self { value, low, high })
    }

    /// The share of requests that `surely` were late, with a range that reaches up to those that `possibly` were.
    pub fn between(surely: &Ratio, possibly: &Ratio) -> Option<Self> {
        // With none late among n an interval has no width, yet up to 3/n is plausible.
        let unseen = (3.0 / possibly.total_length()).min(1.0);
        Some(Self { high: Self::of(possibly)?.high.max(unseen), ..Self::of(surely)? })
    }
}
