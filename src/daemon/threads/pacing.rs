//! When the next sample is taken.

use std::os::fd::BorrowedFd;
use std::time::Duration;

use super::wakeup::Wakeup;
use crate::linux::monotonic;

/// No sleep is longer, so that a stalled sampler can be told from a resting one.
pub const LONGEST_SLEEP: Duration = Duration::from_secs(2);
/// A governor that asks for this long a period has nothing to do until the kernel says so.
const RESTING_PERIOD: Duration = Duration::from_secs(1);
/// Timed samples in one target latency, where the kernel cannot wake the sampler for a task that runs alone.
const TICKLESS_SAMPLES: u32 = 10;

/// The time from one sample to the next.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Pace {
    /// However early the sampler is woken.
    pub least: Duration,
    /// If nothing wakes it.
    pub most: Duration,
}

impl Pace {
    pub fn fixed(period: Duration) -> Self {
        Self { least: period, most: period }
    }

    /// For an idle machine, which every wake-up costs energy.
    pub fn resting(self) -> Self {
        Self { most: if self.most >= RESTING_PERIOD { LONGEST_SLEEP } else { self.most }, ..self }
    }

    pub fn tickless(self, latency: Duration) -> Self {
        self.within(latency / TICKLESS_SAMPLES)
    }

    /// No slower than `period`, as far as `least` allows.
    pub fn within(self, period: Duration) -> Self {
        Self { most: self.most.min(period).max(self.least), ..self }
    }

    /// No faster than `period`.
    pub fn beyond(self, period: Duration) -> Self {
        Self { least: self.least.max(period), most: self.most.max(period) }
    }

    /// Sleeps from a sample at the time `last` to the next. `wakeup` or the `kernel`'s file may bring that forward.
    pub fn sleep(self, last: Duration, wakeup: &Wakeup, kernel: Option<BorrowedFd<'_>>) {
        if self.most > self.least {
            wakeup.wait_with(kernel, (last + self.most).saturating_sub(monotonic()));
        }
        std::thread::sleep((last + self.least).saturating_sub(monotonic()));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const fn pace(least_ms: u64, most_ms: u64) -> Pace {
        Pace { least: Duration::from_millis(least_ms), most: Duration::from_millis(most_ms) }
    }

    #[test]
    fn only_a_long_period_is_stretched_at_rest_and_no_bound_undercuts_the_least() {
        assert_eq!([pace(5, 1000).resting(), pace(5, 300).resting()], [pace(5, 2000), pace(5, 300)]);
        let tickless = |latency_ms| pace(5, 1000).resting().tickless(Duration::from_millis(latency_ms));
        assert_eq!([tickless(100), tickless(16)], [pace(5, 10), pace(5, 5)]);
    }

    #[test]
    fn a_notification_ends_a_sleep_but_not_before_the_least_period() {
        let (wakeup, start) = (Wakeup::new().unwrap(), monotonic());
        wakeup.notify();
        pace(20, 3_600_000).sleep(start, &wakeup, None);
        assert!(monotonic() >= start + Duration::from_millis(20));
    }
}
