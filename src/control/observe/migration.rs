//! Long computations that hop between CPUs, and so give none of them a long busy period.
//!
//! Their mark is that the machine's total busy time keeps pace with a whole number of CPUs, and
//! that every sample finds at least that many tasks runnable. Load from independent requests fails
//! one test or the other within a few samples.

use super::busy_period::BusyPeriod;

/// Intervals for which the pace must be kept before it means anything.
const PROOF_INTERVALS: f64 = 4.0;

/// The run of intervals in which a constant number of tasks has been running, somewhere.
#[derive(Clone, Copy, Debug, Default)]
pub struct Migration {
    tasks: f64,
    /// Busy time in excess of `tasks` CPUs' worth.
    surplus: f64,
    busy_period: BusyPeriod,
    wall: f64,
}

impl Migration {
    /// Adds an interval in which all CPUs together were `busy` seconds busy, at a mean `speed`, and
    /// which ended with `runnable` tasks. The total may `drift` by that share, which leaves room for background work.
    pub fn advance(&mut self, wall: f64, busy: f64, speed: f64, runnable: u32, drift: f64) {
        self.wall = wall;
        self.surplus += busy - self.tasks * wall;
        // The kernel has yet to count up to an interval of each running task.
        if self.tasks == 0.0
            || f64::from(runnable) < self.tasks
            || self.surplus.abs() > wall + drift * self.busy_period.age
        {
            let tasks = (busy / wall).round().min(f64::from(runnable));
            *self = Self { tasks, surplus: busy - tasks * wall, wall, ..Self::default() };
        }
        if self.tasks > 0.0 {
            self.busy_period.run(wall, speed);
        }
    }

    /// The age from which a CPU's own busy period accounts for one of the tasks.
    pub fn settled_age(&self) -> f64 {
        self.busy_period.age - 2.0 * self.wall
    }

    /// The busy period of the tasks that no `settled` CPU accounts for, if there are any.
    pub fn busy_period(&self, settled: usize) -> Option<BusyPeriod> {
        (self.tasks > settled as f64 && self.busy_period.age >= PROOF_INTERVALS * self.wall).then_some(self.busy_period)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(intervals: impl Iterator<Item = (f64, u32)>) -> Migration {
        let mut migration = Migration::default();
        intervals.for_each(|(busy, runnable)| migration.advance(0.01, busy, 0.5, runnable, 0.12));
        migration
    }

    #[test]
    fn one_cpus_worth_of_work_that_never_stops_is_a_task_unless_a_cpu_owns_it() {
        let migration = after((0..20).map(|k| (if k % 2 == 0 { 0.007 } else { 0.013 }, 1)));
        assert!((migration.busy_period(0).unwrap().lost() - 0.1).abs() < 1e-9);
        assert_eq!(migration.busy_period(1), None);
    }

    #[test]
    fn the_same_work_with_moments_of_nothing_runnable_is_not() {
        assert_eq!(after((0..20).map(|k| (0.01, u32::from(k % 3 != 0)))).busy_period(0), None);
    }
}
