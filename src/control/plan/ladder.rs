//! A step for each level of the time lost or of the run queue's length, whichever asks for more.

use super::step_table::StepTable;
use super::view::View;

/// The ranges of the time lost and of the run queue's length within which a step stays right.
pub type Ranges = ((f64, f64), (f64, f64));

/// What the `ramp` and `thresholds` rules follow.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Ladder {
    pub table: StepTable,
    /// What each runnable task counts for in the table's levels, after the first `free_tasks`.
    pub per_task: f64,
    pub free_tasks: f64,
}

impl Ladder {
    pub fn level(&self, view: &View) -> f64 {
        ((view.tasks - self.free_tasks) * self.per_task).max(view.lost)
    }

    pub fn step(&self, view: &View) -> usize {
        self.table.step(self.level(view))
    }

    /// Only the measure that keeps `step` up is watched for falling.
    pub fn ranges(&self, view: &View, step: usize) -> Ranges {
        let ((from, until), tasks) = (self.table.range(step), |level: f64| level / self.per_task + self.free_tasks);
        let (lost_from, tasks_from) = if view.lost >= from { (from, 0.0) } else { (0.0, tasks(from)) };
        ((lost_from, until), (tasks_from, tasks(until)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_step_stays_the_same_exactly_within_its_ranges() {
        let ladder = Ladder { table: StepTable::new([0.01, 0.03]), per_task: 0.004, free_tasks: 1.0 };
        let view = |lost, tasks| View { lost, tasks, ..View::default() };
        assert_eq!(
            [view(0.009, 3.0), view(0.01, 1.0), view(0.0, 4.0), view(0.0, 9.0)].map(|it| ladder.step(&it)),
            [0, 1, 1, 2]
        );
        assert_eq!(ladder.ranges(&view(0.02, 1.0), 1), ((0.01, 0.03), (0.0, 8.5)));
        assert_eq!(ladder.ranges(&view(0.0, 4.0), 1), ((0.0, 0.03), (3.5, 8.5)));
    }
}
