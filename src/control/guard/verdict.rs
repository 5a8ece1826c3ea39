//! Whether the target is being kept.

use serde::{Deserialize, Serialize};

/// Ordered from best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Verdict {
    /// So few requests can have been late that the promise is kept.
    Held,
    /// What has been seen does not tell: it is too little, or requests wait out of sight.
    Learning,
    /// The CPU has long had no idle time at the top frequency allowed, so requests cannot be timed.
    Saturated,
    /// The top frequency allowed could not keep it either.
    OutOfReach,
    /// More were seen to be late than the promise allows.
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
