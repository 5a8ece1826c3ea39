//! Whether the target is being kept.

use serde::{Deserialize, Serialize};

/// Ordered from best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Verdict {
    /// No more requests are late than the target allows, within chance.
    Held,
    /// Too little has been seen to tell, or lateness is high but may still be chance.
    Learning,
    /// The CPU has long had no idle time at the top frequency allowed, so requests cannot be timed.
    Saturated,
    /// The top frequency allowed could not keep it either.
    OutOfReach,
    /// More are late than it allows, and the plan is being tightened.
    Missed,
}

impl Verdict {
    pub const ALL: [Self; 5] = [Self::Held, Self::Learning, Self::Saturated, Self::OutOfReach, Self::Missed];

    /// The name in JSON.
    pub fn name(self) -> &'static str {
        match self {
            Self::Held => "held",
            Self::Learning => "learning",
            Self::Saturated => "saturated",
            Self::OutOfReach => "out-of-reach",
            Self::Missed => "missed",
        }
    }
}
