//! A higher step for each threshold that the backlog passes, solved as a fluid buffer.

use super::budget::Budget;
use super::ladder::Ladder;
use super::problem::Problem;
use super::source::source;
use super::step_table::StepTable;
use crate::queueing::Result;
use crate::queueing::fluid::{Model, Search};

const MAX_EVALUATIONS: usize = 40;
/// The share of the power that may be left unsaved to end the search sooner.
const TOLERANCE: f64 = 2e-3;

/// The levels are of backlog: the work that the runnable tasks are expected to have left. That misses requests which
/// wait inside a task. The time lost is the most that those can add, so the last threshold keeps them within budget.
///
/// Also gives the energy per second of work, over that of idling.
pub fn solve(problem: &Problem, budget: &Budget) -> Result<(Ladder, f64)> {
    let (steps, first) = (&problem.steps, budget.slowest_step);
    let (speeds, least) = (&steps.speeds()[first..], steps.joules_per_work(first));
    // All work gets done, so each step is charged only what it costs over doing its work at the
    // slowest step. That makes the slowest step free, as it must be while the buffer is empty.
    let surcharge = |(step, speed): (usize, &f64)| (speed * (steps.joules_per_work(step) - least)).max(0.0);
    let surcharges: Vec<f64> = (first..).zip(speeds).map(surcharge).collect();
    let model = Model::new(&source(problem.load, &problem.sizes, problem.bursts)?, speeds, &surcharges)?;
    // A request that finds more than the budget's worth of work ahead of it is in danger.
    let last = (budget.lost - problem.delay / 2.0).max(0.0);
    let at_top = model.evaluate(&vec![0.0; speeds.len() - 1])?.tail(last);
    let limit = (at_top + problem.excess_over(at_top)).max(problem.aim()).min(at_top.midpoint(1.0));
    let search = Search::new(last, limit).max_threshold(last).max_evaluations(MAX_EVALUATIONS).tolerance(TOLERANCE);
    let found = if last > 0.0 { model.optimise(&search)?.thresholds } else { vec![0.0; speeds.len() - 1] };
    let joules_per_work = least + model.evaluate(&found)?.mean_power() / problem.load;
    let table = StepTable::new(std::iter::repeat_n(0.0, first).chain(found));
    Ok((Ladder { table, per_task: problem.sizes.residual(), free_tasks: 0.0 }, joules_per_work))
}
