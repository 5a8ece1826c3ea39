//! The formats of the CPU controller's files.

use std::time::Duration;

/// The CPU time that a group may use in each period. Neither is zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limit {
    pub time: Duration,
    pub period: Duration,
}

/// A group's totals since it was made.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counters {
    /// v1 keeps this in another file.
    pub used: Option<Duration>,
    pub throttled_periods: u64,
    pub throttled: Duration,
}

/// A file that holds one number.
pub fn number(text: &str) -> Option<u64> {
    text.trim_ascii().parse().ok()
}

/// A quota and a period in microseconds. No limit is written `max` in v2 and `-1` in v1.
pub fn limit(quota: &str, period: &str) -> Option<Limit> {
    let micros = |text| number(text).filter(|&micros| micros > 0).map(Duration::from_micros);
    Some(Limit { time: micros(quota)?, period: micros(period)? })
}

/// v2's `cpu.max`.
pub fn max(text: &str) -> Option<Limit> {
    text.split_once(' ').and_then(|(quota, period)| limit(quota, period))
}

/// `cpu.stat` of either version. v2 counts microseconds, and v1 nanoseconds.
pub fn stat(text: &str) -> Option<Counters> {
    let (mut used, mut throttled_periods, mut throttled) = (None, None, None);
    for (key, value) in text.lines().filter_map(|line| line.split_once(' ')) {
        match key {
            "usage_usec" => used = Some(Duration::from_micros(number(value)?)),
            "nr_throttled" => throttled_periods = number(value),
            "throttled_usec" => throttled = number(value).map(Duration::from_micros),
            "throttled_time" => throttled = number(value).map(Duration::from_nanos),
            _ => {}
        }
    }
    Some(Counters { used, throttled_periods: throttled_periods?, throttled: throttled? })
}
