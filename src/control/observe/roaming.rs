//! Long computations that hop between CPUs, and so give none of them a long busy period.
//!
//! Their mark is that the machine's total busy time keeps pace with a whole number of CPUs, and
//! that every sample finds at least that many tasks runnable. Load from independent requests fails
//! one test or the other within a few samples.

use super::Spell;

/// How far the total may drift from the pace, as a share of the time that it has kept it. This
/// leaves room for background work.
const DRIFT: f64 = 0.12;
/// Intervals for which the pace must be kept before it means anything.
const PROOF_INTERVALS: f64 = 4.0;

/// The run of intervals in which a constant number of tasks has been running, somewhere.
#[derive(Clone, Copy, Debug, Default)]
pub struct Roaming {
    tasks: f64,
    /// Busy time in excess of `tasks` CPUs' worth.
    surplus: f64,
    spell: Spell,
    wall: f64,
}

impl Roaming {
    /// Adds an interval in which all CPUs together were `busy` seconds busy, at a mean `speed`, and
    /// which ended with `runnable` tasks.
    pub fn advance(&mut self, wall: f64, busy: f64, speed: f64, runnable: u32) {
        self.wall = wall;
        self.surplus += busy - self.tasks * wall;
        // The kernel has yet to count up to an interval of each running task.
        if self.tasks == 0.0 || f64::from(runnable) < self.tasks || self.surplus.abs() > wall + DRIFT * self.spell.age {
            let tasks = (busy / wall).round().min(f64::from(runnable));
            *self = Self { tasks, surplus: busy - tasks * wall, wall, ..Self::default() };
        }
        if self.tasks > 0.0 {
            self.spell.run(wall, speed);
        }
    }

    /// The age from which a CPU's own busy period accounts for one of the tasks.
    pub fn settled_age(&self) -> f64 {
        self.spell.age - 2.0 * self.wall
    }

    /// The busy period of the tasks that no `settled` CPU accounts for, if there are any.
    pub fn spell(&self, settled: usize) -> Option<Spell> {
        (self.tasks > settled as f64 && self.spell.age >= PROOF_INTERVALS * self.wall).then_some(self.spell)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(intervals: impl Iterator<Item = (f64, u32)>) -> Roaming {
        let mut roaming = Roaming::default();
        intervals.for_each(|(busy, runnable)| roaming.advance(0.01, busy, 0.5, runnable));
        roaming
    }

    #[test]
    fn one_cpus_worth_of_work_that_never_stops_is_a_task_unless_a_cpu_owns_it() {
        let roaming = after((0..20).map(|k| (if k % 2 == 0 { 0.007 } else { 0.013 }, 1)));
        assert!((roaming.spell(0).unwrap().lost() - 0.1).abs() < 1e-9);
        assert_eq!(roaming.spell(1), None);
    }

    #[test]
    fn the_same_work_with_moments_of_nothing_runnable_is_not() {
        assert_eq!(after((0..20).map(|k| (0.01, u32::from(k % 3 != 0)))).spell(0), None);
    }
}
