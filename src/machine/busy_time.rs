//! One CPU's busy time, interval by interval, from procfs's counters.
//!
//! Neither counter will do alone. The run time of `/proc/schedstat` is exact but moves only at a
//! switch, and the idle time of `/proc/stat` is current but truncated to ticks. Each says how much
//! busy time is still owed, and an interval is paid the larger sum that is certain. Errors
//! therefore move time between neighbouring intervals, but do not add up.

use std::time::Duration;

use super::sample::{CpuCounters, TICK};

const TICK_NS: i64 = TICK.as_nanos() as i64;

#[derive(Clone, Copy, Debug, Default)]
pub struct BusyMeter {
    previous: CpuCounters,
    owed_by_runs_ns: i64,
    owed_by_ticks_ns: i64,
}

impl BusyMeter {
    pub fn new(counters: CpuCounters) -> Self {
        Self { previous: counters, ..Self::default() }
    }

    /// The busy part of the `elapsed` time since the last reading. An offline CPU has none.
    pub fn measure(&mut self, counters: CpuCounters, elapsed: Duration) -> Duration {
        let previous = std::mem::replace(&mut self.previous, counters);
        let (Some(before), Some(after)) = (previous.ticks, counters.ticks) else { return Duration::ZERO };
        if before == after && elapsed >= 2 * TICK {
            // A live CPU would have counted a tick of some kind.
            return Duration::ZERO;
        }
        // The bounds keep absurd counters from overflowing anything.
        let change = |before: u64, after: u64, bound: i64| (after.wrapping_sub(before) as i64).clamp(-bound, bound);
        let elapsed_ns = elapsed.as_nanos().min(1 << 50) as i64;
        let absent = change(before.idle, after.idle, 1 << 30) + change(before.steal, after.steal, 1 << 30);
        self.owed_by_ticks_ns =
            (self.owed_by_ticks_ns + elapsed_ns - absent * TICK_NS).clamp(-3 * TICK_NS, elapsed_ns + 3 * TICK_NS);

        let owed_ns = if let (Some(before), Some(after)) = (previous.sched, counters.sched) {
            let ran_ns = change(before.run_ns, after.run_ns, 1 << 60);
            if ran_ns > 0 {
                // The lump settles what was advanced on the ticks' word. It may have begun before we did.
                self.owed_by_runs_ns = (self.owed_by_runs_ns + ran_ns).min(self.owed_by_ticks_ns + TICK_NS).max(0);
            }
            self.owed_by_runs_ns.max(self.owed_by_ticks_ns - TICK_NS)
        } else if self.owed_by_ticks_ns < TICK_NS / 2 {
            // So little is only the jitter of our own clock against whole ticks.
            0
        } else {
            self.owed_by_ticks_ns
        };
        let busy_ns = owed_ns.clamp(0, elapsed_ns);
        self.owed_by_runs_ns -= busy_ns;
        self.owed_by_ticks_ns -= busy_ns;
        Duration::from_nanos(busy_ns as u64)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::machine::{SchedCounters, TickCounters};

    /// The busy milliseconds in each of 50 intervals of 20 ms, for a CPU that is busy in the given milliseconds.
    fn measured(has_schedstat: bool, is_busy: impl Fn(u64) -> bool) -> Vec<u64> {
        let counters = |now: u64| {
            let busy = |end| (0..end).filter(|&ms| is_busy(ms)).count() as u64;
            let last_switch = (0..now).rfind(|&ms| !is_busy(ms)).unwrap_or(0);
            let sched = SchedCounters { run_ns: busy(last_switch) * 1_000_000, ..SchedCounters::default() };
            let ticks = TickCounters { idle: (now - busy(now)) / 10, busy: busy(now) / 10, ..TickCounters::default() };
            CpuCounters { sched: has_schedstat.then_some(sched), ticks: Some(ticks) }
        };
        let mut meter = BusyMeter::new(counters(1000));
        (1..=50).map(|i| meter.measure(counters(1000 + 20 * i), Duration::from_millis(20)).as_millis() as u64).collect()
    }

    #[test]
    fn short_runs_are_measured_exactly_with_schedstat() {
        assert_eq!(measured(true, |ms| ms % 20 < 3), [3; 50]);
    }

    #[test]
    fn ticks_alone_get_the_total_right() {
        assert_eq!(measured(false, |ms| ms % 20 < 3).iter().sum::<u64>(), 150);
    }

    #[test]
    fn a_task_that_never_switches_is_seen_while_it_runs_and_not_again_afterwards() {
        let busy = measured(true, |ms| ms < 1500);
        assert_eq!(busy[1..25], [20; 24]);
        assert_eq!(busy[26..], [0; 24]);
        assert!(busy.iter().sum::<u64>().abs_diff(500) <= 10, "{busy:?}");
    }

    #[test]
    fn counters_that_stand_still_are_not_load() {
        let frozen = CpuCounters { sched: None, ticks: Some(TickCounters::default()) };
        assert_eq!(BusyMeter::new(frozen).measure(frozen, 2 * TICK), Duration::ZERO);
    }
}
