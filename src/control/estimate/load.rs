//! The work that a CPU does in a second, for tasks and for interrupts.

use crate::machine::{TICK, TickCounters};

/// The least seconds over which counters in ticks are compared.
const WINDOW_SECS: f64 = 0.5;

/// A rate, with the past fading.
#[derive(Clone, Copy, Debug, Default)]
pub struct Average {
    amount: f64,
    time: f64,
}

impl Average {
    /// Adds an `amount` that came evenly over `wall` seconds.
    pub fn add(&mut self, amount: f64, wall: f64, memory_secs: f64) {
        let keep = (-wall / memory_secs).exp();
        let weight = (1.0 - keep) * memory_secs;
        self.amount = keep * self.amount + weight * amount / wall.max(f64::MIN_POSITIVE);
        self.time = keep * self.time + weight;
    }

    pub fn per_sec(&self) -> f64 {
        if self.time > 0.0 { self.amount / self.time } else { 0.0 }
    }
}

/// Interrupt work, which no task stands for. It shows only in `/proc/stat`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Interrupts {
    /// The counters at the start of this window, and as they were last given.
    start: Option<TickCounters>,
    last: Option<TickCounters>,
    /// The window's length, its tasks' time, and the work that could have been done in it.
    wall: f64,
    busy: f64,
    capacity: f64,
    load: Average,
}

impl Interrupts {
    /// Lets `wall` seconds pass at `speed`, of which tasks took `busy`. The `ticks` may be missing, or an old reading.
    pub fn advance(&mut self, wall: f64, busy: f64, speed: f64, ticks: Option<TickCounters>, memory_secs: f64) {
        (self.wall, self.busy, self.capacity) = (self.wall + wall, self.busy + busy, self.capacity + wall * speed);
        let Some(now) = ticks.filter(|&now| self.last.replace(now) != Some(now)) else { return };
        if let Some(before) = self.start {
            if self.wall < WINDOW_SECS {
                return;
            }
            let seconds = |now: u64, before: u64| now.saturating_sub(before) as f64 * TICK.as_secs_f64();
            // An idle CPU has no scheduler's tick to sample its interrupts, but its idle time is exact.
            let unexplained = self.wall - self.busy - seconds(now.idle, before.idle) - seconds(now.steal, before.steal);
            let share = seconds(now.interrupts, before.interrupts).max(unexplained) / self.wall;
            self.load.add(share.min(1.0) * self.capacity, self.wall, memory_secs);
        }
        (self.start, self.wall, self.busy, self.capacity) = (Some(now), 0.0, 0.0, 0.0);
    }

    pub fn load(&self) -> f64 {
        self.load.per_sec()
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;

    #[test]
    fn an_average_does_not_depend_on_how_its_time_is_cut_up() {
        let after = |pieces: u32| {
            let mut average = Average::default();
            average.add(6.0, 30.0, 1.0);
            (0..pieces).for_each(|_| average.add(0.6 / f64::from(pieces), 1.0 / f64::from(pieces), 1.0));
            average.per_sec()
        };
        assert_relative_eq!(after(1), 0.6 - 0.4 / std::f64::consts::E, epsilon = 1e-9);
        assert_relative_eq!(after(100), after(1), epsilon = 1e-9);
    }

    #[test]
    fn interrupt_time_is_work_at_its_speed_whether_it_was_sampled_or_only_missing_from_the_idle_time() {
        for (sampled, busy) in [(60, 0.01), (0, 0.001)] {
            let mut interrupts = Interrupts::default();
            for seconds in (0..500).map(|sample| sample / 100) {
                let (idle, interrupts_so_far) = (seconds * (30 - sampled / 2), seconds * sampled);
                let ticks = TickCounters { idle, interrupts: interrupts_so_far, ..TickCounters::default() };
                interrupts.advance(0.01, busy, 0.5, Some(ticks), 1.0);
            }
            assert_relative_eq!(interrupts.load(), 0.3, epsilon = 1e-9);
        }
    }
}
