//! Climb through the steps during a busy period, solved by clearing analysis on phases.
//!
//! The step is the phase, which only rises until the queue clears. Each step is several phases in a
//! row, so that the time spent on it is nearly fixed, as it is in the daemon. The rule needs no view
//! of the backlog.

use super::problem::Problem;
use super::solved::{Solved, View};
use super::step_table::StepTable;
use crate::control::decision::Reason;
use crate::queueing::Result;
use crate::queueing::cap::Ramp;
use crate::units::duration_from_secs;

const PHASES_PER_STEP: usize = 3;
/// Jobs are taken to be at least the target over this. Smaller ones would change the plan little,
/// towards slower, and need more levels to be solved.
const MAX_JOBS_IN_TARGET: f64 = 64.0;
/// Measuring from sample to sample smooths the arrivals, and so understates the size by about this.
const SIZE_MARGIN: f64 = 1.04;
/// A step held for less than this share of a sampling period is skipped.
const NEGLIGIBLE: f64 = 0.02;
/// A phase's queue lengths are summed until less than this share of the allowed lateness is left.
const NEGLIGIBLE_LATE: f64 = 1e-5;
/// How far a ramp may bend, from 0 for a line to 1 for a leap at its end.
const GREATEST_BEND: f64 = 0.7;
/// Golden-section rounds for the starting speed, which leave 6% of its range.
const START_ROUNDS: usize = 5;
/// Secant rounds for the steepness that just meets the limit.
const STEEPNESS_ROUNDS: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Parameters {
    pub table: StepTable,
}

type Plan = Solved<Parameters>;

impl Parameters {
    pub fn step(&self, view: &View) -> (usize, Reason) {
        (self.table.step(view.age), Reason::Age(duration_from_secs(view.age)))
    }
}

/// Searches ramps whose speed rises with the time that they have lost, from a starting speed to the
/// top. For each start, the gentlest climb within the limit is the cheapest.
pub fn solve(problem: &Problem) -> Result<Plan> {
    let at_top = evaluate(problem, 1.0, 0.0)?;
    let limit = problem.allowance.limit(at_top.late);
    if problem.steps.top() == 0 {
        return Ok(at_top);
    }
    let mut best = at_top;
    let mut cost = |start: f64| -> Result<f64> {
        let plan = gentlest(problem, start, &at_top, limit)?;
        if plan.joules_per_work < best.joules_per_work {
            best = plan;
        }
        Ok(plan.joules_per_work)
    };
    // No good ramp starts far from the load; it may start well above it only to meet the limit.
    let (slowest, load) = (problem.steps.speeds()[0], problem.estimate.load);
    let (mut low, mut high) = ((load - 0.15).max(slowest - 0.1), (load.max(slowest) + 0.45).min(1.0));
    let golden = (5.0_f64.sqrt() - 1.0) / 2.0;
    let (mut left, mut right) = (high - golden * (high - low), low + golden * (high - low));
    let (mut at_left, mut at_right) = (cost(left)?, cost(right)?);
    for _ in 0..START_ROUNDS {
        if at_left < at_right {
            (high, right, at_right) = (right, left, at_left);
            left = high - golden * (high - low);
            at_left = cost(left)?;
        } else {
            (low, left, at_left) = (left, right, at_right);
            right = low + golden * (high - low);
            at_right = cost(right)?;
        }
    }
    Ok(Plan { late_at_top: at_top.late, ..best })
}

/// The ramp from `start` that loses the most time within the budget and the limit.
fn gentlest(problem: &Problem, start: f64, at_top: &Plan, limit: f64) -> Result<Plan> {
    let widest = evaluate(problem, start, problem.lost_budget)?;
    if widest.late <= limit {
        return Ok(widest);
    }
    // The logarithm of the late share is nearly linear in the time lost. Aiming a little inside the
    // limit lands on its feasible side.
    let miss = |plan: &Plan| (plan.late.max(f64::MIN_POSITIVE) / limit).ln() + 0.03;
    let (mut inside, mut outside) = ((0.0, miss(at_top).clamp(-6.0, 0.0)), (problem.lost_budget, miss(&widest)));
    let mut best = *at_top;
    for _ in 0..STEEPNESS_ROUNDS {
        let lost = inside.0 + (outside.0 - inside.0) * inside.1 / (inside.1 - outside.1);
        let plan = evaluate(problem, start, lost)?;
        if plan.late > limit {
            outside = (lost, miss(&plan));
            inside.1 /= 2.0;
            continue;
        }
        (best, inside) = (plan, (lost, miss(&plan).min(0.0)));
        if inside.1 > -0.1 {
            break;
        }
    }
    Ok(best)
}

/// The ramp whose speed rises with the time lost, from `start` to the top at `lost`.
///
/// Where the limit on lateness decides, the rise is linear. Where the budget does, the ramp stays
/// slow for longer and then hurries, since few busy periods get that far.
fn step_table(problem: &Problem, start: f64, lost: f64) -> StepTable {
    let speeds = problem.steps.speeds();
    let end = speeds.len().checked_sub(2).map_or(1.0, |below| (speeds[below] + 1.0) / 2.0);
    let bend = GREATEST_BEND * (lost / problem.lost_budget).powi(3);
    let (mut age, mut spent) = (0.0, 0.0);
    StepTable::new(speeds.windows(2).map(|pair| {
        // A step gives way where the next is nearer to the curve.
        let part = (((pair[0] + pair[1]) / 2.0 - start) / (end - start).max(1e-9)).clamp(0.0, 1.0);
        let until = lost * part * (1.0 + bend * (1.0 - part));
        age += (until - spent) / (1.0 - pair[0]);
        spent = until;
        age
    }))
}

fn evaluate(problem: &Problem, start: f64, lost: f64) -> Result<Plan> {
    let (steps, table) = (&problem.steps, step_table(problem, start, lost));
    let size = (problem.effective_size() * SIZE_MARGIN).max(problem.latency / MAX_JOBS_IN_TARGET);
    let arrivals_per_sec = problem.estimate.load / size;

    // Each phase's step, and the mean age at which it is left.
    let mut phases: Vec<(usize, f64)> = Vec::with_capacity(PHASES_PER_STEP * steps.top() + 1);
    let mut advance_rates = Vec::with_capacity(phases.capacity());
    let mut from = 0.0;
    for (step, &until) in table.levels().iter().enumerate() {
        let stay = (until - from) / PHASES_PER_STEP as f64;
        if until - from > NEGLIGIBLE * problem.period {
            phases.extend((1..=PHASES_PER_STEP).map(|count| (step, from + stay * (count as f64 - 0.5))));
            advance_rates.extend([1.0 / stay; PHASES_PER_STEP]);
        }
        from = until;
    }
    phases.push((steps.top(), from));
    let service_rates: Vec<f64> = phases.iter().map(|&(step, _)| steps.speeds()[step] / size).collect();
    let ramp = Ramp::solve(arrivals_per_sec, &vec![arrivals_per_sec; phases.len()], &service_rates, &advance_rates)?;

    let spent: f64 = (phases.iter().zip(ramp.phase_time()))
        .map(|(&(step, _), time)| time * (steps.watts()[step] - steps.idle_watts))
        .sum();
    // An arrival finds the stationary state. It is late if the work done within the target from
    // that age on ends fewer jobs than it and those ahead; the count that it ends is Poisson.
    // A sampling period is set aside for the lateness of decisions.
    let capacity =
        |age: f64| work_by(problem, &table, age + problem.latency - problem.period) - work_by(problem, &table, age);
    let levels = (1.5 * problem.latency / size) as u16 + 8;
    let mut late = ramp.idle_time() * late_chances(problem, capacity(0.0), size).next().unwrap_or(1.0);
    let mut times = Vec::new();
    ramp.tabulate(levels, &mut times);
    for ((by_jobs, &(_, age)), time) in times.chunks(levels.into()).zip(&phases).zip(ramp.phase_time()) {
        // Whatever time is left over, past the table or too little to matter, counts as late.
        let mut left = *time;
        for (time, chance) in by_jobs.iter().zip(late_chances(problem, capacity(age), size).skip(1)) {
            late += time * chance;
            left -= time;
            if left < NEGLIGIBLE_LATE * problem.allowance.late {
                break;
            }
        }
        late += left.max(0.0);
    }
    Ok(Plan {
        parameters: Parameters { table },
        joules_per_work: spent / problem.estimate.load,
        late,
        late_at_top: late,
    })
}

/// The chance that a request is late if it finds 0, 1, 2... jobs, and `capacity` is done in time.
fn late_chances(problem: &Problem, capacity: f64, size: f64) -> impl Iterator<Item = f64> {
    let ended = capacity / size;
    let (mut term, mut sum) = ((-ended).exp(), 0.0);
    (0..).map(move |jobs: u32| {
        sum += term;
        term *= ended / f64::from(jobs + 1);
        if problem.is_visible { sum.max(problem.late_when_sharing(f64::from(jobs) * size, capacity)) } else { sum }
    })
}

/// The work that a busy period has done by `age`.
fn work_by(problem: &Problem, table: &StepTable, age: f64) -> f64 {
    let rises = problem.steps.speeds().windows(2).zip(table.levels());
    problem.steps.speeds()[0] * age + rises.map(|(pair, from)| (pair[1] - pair[0]) * (age - from).max(0.0)).sum::<f64>()
}
