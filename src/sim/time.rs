//! Virtual time.

use std::time::Duration;

/// Virtual time, or a length of it.
pub type Nanos = u64;

/// The time of an event that is not going to happen.
pub const NEVER: Nanos = Nanos::MAX;
/// When the load starts. Until then the governor runs on an idle machine, as in the lab.
pub const LOAD_START: Nanos = 1_023_400_000;

pub fn nanos(duration: Duration) -> Nanos {
    duration.as_nanos().try_into().unwrap_or(NEVER)
}
