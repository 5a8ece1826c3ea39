//! With procfs alone, niced time stands for background work.
//!
//! Such work fills a CPU, and hides the busy periods of everything else. They show again if its time is counted as
//! idle, though only in `/proc/stat`'s coarse ticks.

use super::counters::Reader;
use super::interval::Interval;
use crate::machine::{CpuCounters, TICK, TickCounters};

/// Niced work that takes less than this share of a CPU hides little, and is left among the rest.
const LEAST_SHARE: f64 = 0.1;
/// The seconds beyond that share from which it is told apart, and the most that are remembered.
const NOTICED_SECS: f64 = 0.03;
const REMEMBERED_SECS: f64 = 0.1;

/// Follows one CPU.
#[derive(Clone, Debug, Default)]
pub struct Niced {
    others: Reader,
    ticks: Option<u64>,
    excess: f64,
}

impl Niced {
    /// What all other work did in the `wall` seconds since the last counters, if there is niced work to hide it.
    pub fn read_others(&mut self, now: &CpuCounters, wall: Option<f64>) -> Option<Interval> {
        let as_idle = |ticks: TickCounters| TickCounters { idle: ticks.idle.saturating_add(ticks.niced), ..ticks };
        let others = self.others.read(&CpuCounters { sched: None, ticks: now.ticks.map(as_idle) }, wall, false, 0);
        let before = std::mem::replace(&mut self.ticks, now.ticks.map(|ticks| ticks.niced));
        let niced = self.ticks?.saturating_sub(before?) as f64 * TICK.as_secs_f64();
        self.excess = (self.excess + niced - LEAST_SHARE * wall?).clamp(0.0, REMEMBERED_SECS);
        others.filter(|_| self.excess > NOTICED_SECS)
    }
}
