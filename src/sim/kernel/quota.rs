//! A cgroup's `cpu.max`: CPU time that is granted once a period, and that CPUs draw in slices.
//!
//! See the kernel's `Documentation/scheduler/sched-bwc.rst`. A CPU notices that its slice has run
//! out only at a tick or a switch, so it overdraws a little, and repays that in the next period.

use std::collections::VecDeque;
use std::time::Duration;

use crate::machine;
use crate::sim::time::{NEVER, Nanos};

/// The default period of `cpu.max`.
const PERIOD: Nanos = 100_000_000;
/// `sched_cfs_bandwidth_slice_us`.
const SLICE_NS: i64 = 5_000_000;
/// What a CPU keeps of its slice when the cgroup's last task there goes to sleep.
const KEPT_NS: i64 = 1_000_000;
/// Time that was handed back is offered to throttled CPUs after this long.
const HAND_BACK_DELAY: Nanos = 5_000_000;

#[derive(Debug)]
pub struct Quota {
    per_period_ns: i64,
    /// What no CPU has drawn yet.
    left_ns: i64,
    next_period: Nanos,
    next_offer: Nanos,
    /// The time drawn in the periods that have ended, and how many of them ran out.
    used_ns: i64,
    throttled_periods: u64,
    /// The CPUs that wait for time, in the order in which they ran out.
    pub throttled: VecDeque<usize>,
}

impl Quota {
    /// A quota of so many CPUs. The kernel allows no less than 1 ms a period.
    pub fn new(cpus: f64, now: Nanos) -> Self {
        let per_period_ns = ((cpus * PERIOD as f64) as i64).max(1_000_000);
        let (next_period, next_offer) = (now + PERIOD, NEVER);
        Self {
            per_period_ns,
            left_ns: per_period_ns,
            next_period,
            next_offer,
            used_ns: 0,
            throttled_periods: 0,
            throttled: VecDeque::new(),
        }
    }

    /// What its files show. Time counts as used once it is drawn.
    pub fn reading(&self, id: u64, now: Nanos) -> machine::Quota {
        let [limit, used] = [self.per_period_ns, self.used_ns + self.per_period_ns - self.left_ns]
            .map(|ns| Duration::from_nanos(ns.max(0) as u64));
        let (period, at) = (Duration::from_nanos(PERIOD), Duration::from_nanos(now));
        machine::Quota { id, limit, period, at, used, throttled_periods: self.throttled_periods, ..Default::default() }
    }

    /// Tops a CPU's spent `balance_ns` up to a slice, if there is that much. Says whether the CPU may go on.
    pub fn draw(&mut self, balance_ns: &mut i64) -> bool {
        *balance_ns > 0 || self.top_up(balance_ns, SLICE_NS)
    }

    /// Pays a throttled CPU's debt, if there is that much. Says whether the CPU may go on.
    pub fn repay(&mut self, balance_ns: &mut i64) -> bool {
        self.top_up(balance_ns, 1)
    }

    fn top_up(&mut self, balance_ns: &mut i64, to_ns: i64) -> bool {
        let amount = self.left_ns.min(to_ns - *balance_ns);
        self.left_ns -= amount;
        *balance_ns += amount;
        *balance_ns > 0
    }

    /// Takes back most of the slice of a CPU that has no use for it.
    pub fn hand_back(&mut self, balance_ns: &mut i64, now: Nanos) {
        let spare = (*balance_ns - KEPT_NS).max(0);
        *balance_ns -= spare;
        self.left_ns += spare;
        if spare > 0 && self.left_ns > SLICE_NS && !self.throttled.is_empty() {
            self.next_offer = self.next_offer.min(now + HAND_BACK_DELAY);
        }
    }

    /// When throttled CPUs may next be given time.
    pub fn next_timer(&self) -> Nanos {
        self.next_period.min(self.next_offer)
    }

    /// What a period leaves unused is lost.
    pub fn on_timer(&mut self, now: Nanos) {
        self.next_offer = NEVER;
        if now >= self.next_period {
            self.used_ns += self.per_period_ns - self.left_ns;
            self.throttled_periods += u64::from(!self.throttled.is_empty());
            self.left_ns = self.per_period_ns;
            self.next_period += PERIOD;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MS: i64 = 1_000_000;

    #[test]
    fn an_overdraft_is_repaid_from_the_next_period() {
        let (mut quota, mut balance) = (Quota::new(0.08, 0), 0);
        assert!(quota.draw(&mut balance) && balance == 5 * MS);
        balance -= 12 * MS;
        assert!(!quota.draw(&mut balance) && balance == -4 * MS);
        quota.on_timer(quota.next_timer());
        assert!(quota.repay(&mut balance));
        assert_eq!(balance + quota.left_ns, 4 * MS);
    }

    #[test]
    fn time_that_is_handed_back_is_offered_to_a_throttled_cpu_before_the_period_ends() {
        let (mut quota, mut balances) = (Quota::new(0.1, 0), [0; 3]);
        assert_eq!(balances.each_mut().map(|balance| quota.draw(balance)), [true, true, false]);
        quota.throttled.push_back(2);
        quota.hand_back(&mut balances[0], 1_000_000);
        assert_eq!((balances[0], quota.next_timer()), (MS, PERIOD), "less than a slice is not worth offering");
        quota.hand_back(&mut balances[1], 2_000_000);
        assert_eq!(quota.next_timer(), 7_000_000);
    }
}
