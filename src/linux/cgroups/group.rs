//! One limited group, and how near to its limit its counters show it to be.

use std::time::Duration;

use super::parse::{Counters, Limit};
use crate::machine::Quota;

/// A group that uses more than this share of its limit is near it.
const NEAR_SHARE: f64 = 0.2;
/// It then counts as near for this long, which bridges the gaps in a bursty load.
pub const NEAR_FOR: Duration = Duration::from_secs(10);
/// A group that may be near is followed for this long to find out.
const TRIAL: Duration = Duration::from_millis(500);
/// A group counts as in use for this long after its counters last moved.
const IN_USE_FOR: Duration = Duration::from_secs(60);

#[derive(Debug)]
pub struct LimitedGroup {
    pub quota: Quota,
    /// The share of its limit that it used, plus one if it was throttled. Peaks fade over [`NEAR_FOR`].
    pub nearness: f64,
    has_counters: bool,
    near_until: Duration,
    moved_at: Option<Duration>,
}

impl LimitedGroup {
    pub fn new(id: u64, limit: Limit) -> Self {
        let quota = Quota { id, limit: limit.time, period: limit.period, ..Quota::default() };
        Self { quota, nearness: 0.0, has_counters: false, near_until: Duration::ZERO, moved_at: None }
    }

    pub fn set_limit(&mut self, limit: Limit, now: Duration) {
        if (limit.time, limit.period) != (self.quota.limit, self.quota.period) && self.is_in_use(now) {
            self.near_until = self.near_until.max(now + TRIAL);
        }
        (self.quota.limit, self.quota.period) = (limit.time, limit.period);
    }

    pub fn is_near(&self, now: Duration) -> bool {
        now < self.near_until
    }

    pub fn is_in_use(&self, now: Duration) -> bool {
        self.moved_at.is_some_and(|then| now < then + IN_USE_FOR)
    }

    /// Whether it ran between the last two readings.
    pub fn is_running(&self) -> bool {
        self.moved_at == Some(self.quota.at)
    }

    /// Takes a reading. Refuses counters that ran backwards, which are another group's.
    pub fn update(&mut self, counters: Counters, now: Duration) -> bool {
        let quota = &mut self.quota;
        let Some(periods) = counters.throttled_periods.checked_sub(quota.throttled_periods) else { return false };
        // Without cpuacct, all that is known is that a throttled period was used in full.
        let at_least = || quota.used.saturating_add(quota.limit.saturating_mul(periods.try_into().unwrap_or(u32::MAX)));
        let total = counters.used.unwrap_or_else(at_least);
        let Some(used) = total.checked_sub(quota.used) else { return false };
        let limits_used = used.div_duration_f64(quota.limit);
        if self.has_counters {
            let elapsed = now.saturating_sub(quota.at);
            let share = limits_used / elapsed.div_duration_f64(quota.period).max(1.0);
            let nearness = share + f64::from(periods > 0);
            self.nearness = nearness.max(self.nearness * (-elapsed.div_duration_f64(NEAR_FOR)).exp());
            if nearness > NEAR_SHARE {
                self.near_until = now + NEAR_FOR;
            }
        }
        // A first reading gives no rate, and a long interval hides work that began at its end.
        if limits_used > if self.has_counters { NEAR_SHARE } else { 0.0 } {
            self.near_until = self.near_until.max(now + TRIAL);
        }
        if !used.is_zero() || periods > 0 {
            self.moved_at = Some(now);
        }
        (quota.at, quota.used, self.has_counters) = (now, total, true);
        (quota.throttled_periods, quota.throttled) = (counters.throttled_periods, counters.throttled);
        true
    }
}
