//! A higher step for each threshold that the backlog passes, solved as a fluid buffer.
//!
//! The source has short, fast "on" states that each pour in one job, which gives it the variance
//! of Poisson arrivals. Where the run queue can tell bursts from large jobs, calm and burst phases
//! modulate it.

use super::problem::{FAIR_SHARE, Problem};
use super::solved::{Solved, View};
use super::step_table::StepTable;
use crate::control::decision::Reason;
use crate::queueing::Result;
use crate::queueing::fluid::{Model, Optimum, Search, Solution, Source};
use crate::units::duration_from_secs;

/// The rate of an "on" state, in top speeds. A job then arrives in a tenth of its service time.
const ON_RATE: f64 = 10.0;
/// Only the variance of the bursts is measured. They are taken to come at nearly the top speed,
/// where they do the most harm that a plan can undo, and at least this far above the load...
const BURST_RATE: f64 = 0.95;
const BURST_RISE: f64 = 0.4;
/// ...and to be forgotten in about this many seconds, the scale on which it is measured.
const BURST_MEMORY_SECS: f64 = 0.07;
/// The measured variance misses what lasts longer than a busy period, and the model weighs lateness
/// by time while bursts hold more than their time's share of requests. This factor makes up for both.
const BURST_WEIGHT: f64 = 2.5;
/// Bursts are planned for in this share of the time even if none has been seen. Without them the
/// optimum idles at one step and then leaps, which saves nothing and fails the first real burst.
const LEAST_BURST_SHARE: f64 = 0.05;
/// The top step comes before a request's chance of lateness is this many times the allowed share,
/// which bounds the harm where the model is wrong.
const WORST_CHANCE: f64 = 14.0;
/// While a backlog lasts, solved plans run about this far above the load, and within this range.
const DRAINING_HEADROOM: f64 = 0.33;
const DRAINING_SPEEDS: std::ops::RangeInclusive<f64> = 0.58..=0.9;
/// The two witnesses of the backlog overlap, so each counts for this share where both can see.
const WITNESS_WEIGHT: f64 = 0.75;
/// Tails from which the smooth chance of lateness on a shared CPU is built.
const TAIL_POINTS: usize = 8;
const MAX_EVALUATIONS: usize = 40;
/// The share of the power that may be left unsaved to end the search sooner.
const TOLERANCE: f64 = 2e-3;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Parameters {
    pub table: StepTable,
    /// The backlog that each runnable task stands for.
    per_task: f64,
    /// The backlog that each second lost by the busy period stands for.
    per_lost: f64,
}

type Plan = Solved<Parameters>;

impl Parameters {
    /// Adds up two witnesses. The run queue misses requests that wait inside a task, and says nothing
    /// of how long its own have waited. The time lost is the backlog if work has come as fast as the
    /// top speed could serve it.
    pub fn step(&self, view: &View) -> (usize, Reason) {
        let backlog = view.tasks * self.per_task + view.lost * self.per_lost;
        (self.table.step(backlog), Reason::Backlog(duration_from_secs(backlog)))
    }
}

pub fn solve(problem: &Problem, start: Option<&Parameters>) -> Result<Plan> {
    let steps = &problem.steps;
    // All work gets done, so each step is charged only what it costs over doing its work at the
    // slowest step. That makes the slowest step free, as it must be while the buffer is empty.
    let surcharges: Vec<f64> = (steps.speeds().iter().enumerate())
        .map(|(step, speed)| (speed * (steps.joules_per_work(step) - steps.joules_per_work(0))).max(0.0))
        .collect();
    let model_of = |weight, least| Model::new(&source(problem, weight, least)?, steps.speeds(), &surcharges);
    let model = model_of(BURST_WEIGHT, LEAST_BURST_SHARE)?;
    let tails = tails(problem);
    let late = |solution: &Solution| tails.iter().map(|&(backlog, weight)| weight * solution.tail(backlog)).sum();
    let late_at_top = late(&model.evaluate(&vec![0.0; steps.top()])?);
    let mut search = Search::weighted(&tails, problem.allowance.limit(late_at_top))
        .max_threshold(greatest_threshold(problem))
        .max_evaluations(MAX_EVALUATIONS)
        .tolerance(TOLERANCE);
    if let Some(start) = start.filter(|start| start.table.levels().len() == steps.top()) {
        search = search.start(start.table.levels());
    }
    let Optimum { thresholds, tail, .. } = model.optimise(&search)?;
    // The cost is that of the load as it was measured, without the bursts that were only feared.
    let mean_power = model_of(1.0, 0.0)?.evaluate(&thresholds)?.mean_power();
    // Losing the whole budget stands for a backlog at the last threshold. Where the backlog is
    // hidden, the time lost is the backlog's only witness, and is never discounted.
    let to_top = thresholds.last().map_or(0.0, |last| last / problem.lost_budget);
    let per_lost = if problem.is_visible { WITNESS_WEIGHT * to_top } else { to_top.max(1.0) };
    let per_task = WITNESS_WEIGHT * problem.estimate.job_size;
    Ok(Plan {
        parameters: Parameters { table: StepTable::new(thresholds), per_task, per_lost },
        joules_per_work: steps.joules_per_work(0) + mean_power / problem.estimate.load,
        late: tail,
        late_at_top,
    })
}

/// The work that a shared CPU does within the target while a backlog lasts, from half a sample late.
fn shared_capacity(problem: &Problem) -> f64 {
    let speed = (problem.estimate.load + DRAINING_HEADROOM).clamp(*DRAINING_SPEEDS.start(), *DRAINING_SPEEDS.end());
    (problem.latency - problem.period / 2.0) * speed
}

fn greatest_threshold(problem: &Problem) -> f64 {
    if !problem.is_visible {
        return problem.lost_budget;
    }
    let chance = (WORST_CHANCE * problem.allowance.late).min(0.5);
    (FAIR_SHARE * shared_capacity(problem) / -chance.ln()).min(problem.latency)
}

/// The chance of lateness as a weighted sum of the backlog's tails: this is where the paper's `B`
/// comes from.
fn tails(problem: &Problem) -> Vec<(f64, f64)> {
    if !problem.is_visible {
        // Served in order, a backlog drains at speeds between the load and the top, from one
        // sample late.
        let drained = (problem.latency - problem.period) * (1.0 + problem.estimate.load) / 2.0;
        return vec![(drained, 1.0)];
    }
    // The chance rises smoothly with the backlog. Each tail stands for its rise over one stretch,
    // and the stretches grow geometrically from 3% of the target to three quarters of it.
    let chance = |backlog: f64| problem.late_when_sharing(backlog, shared_capacity(problem));
    let edge = |point: f64| problem.latency * 0.03 * 1.5_f64.powf(point);
    (0..TAIL_POINTS)
        .map(|point| {
            let (at, below) = (point as f64, if point == 0 { 0.0 } else { chance(edge(point as f64)) });
            (edge(at + 0.5), chance(edge(at + 1.0)) - below)
        })
        .collect()
}

/// The arrivals, with the measured bursts counted `weight` times and taking at least `least_share` of the time.
fn source(problem: &Problem, weight: f64, least_share: f64) -> Result<Source> {
    let estimate = &problem.estimate;
    let load = estimate.load;
    // The rates at which the "on" state starts and ends, for `load` in jobs of mean `size`. An
    // on-off source has the variance 2·load·(work per burst)·(1 - load/ON_RATE)².
    let on_off = |load: f64, size: f64| {
        let off_share = 1.0 - load / ON_RATE;
        let ends = ON_RATE * off_share * off_share / size;
        (ends * (1.0 - off_share) / off_share, ends)
    };
    // Phases whose rate has the variance v and the memory τ add 2·v·τ to the variance of the work.
    let burst = (load + BURST_RISE).max(BURST_RATE);
    let measured = load * (estimate.batch_size - estimate.job_size) / BURST_MEMORY_SECS;
    let variance = (weight * measured).max(least_share * (burst - load).powi(2));
    if !problem.is_visible || variance < 1e-6 {
        let (starts, ends) = on_off(load, estimate.batch_size);
        return Source::new(&[vec![-starts, starts], vec![ends, -ends]], &[0.0, ON_RATE]);
    }
    let calm = (load - variance / (burst - load)).max(load / 10.0);
    let share = (load - calm) / (burst - calm);
    let (up, down) = (share / BURST_MEMORY_SECS, (1.0 - share) / BURST_MEMORY_SECS);
    let (calm_starts, calm_ends) = on_off(calm, estimate.job_size);
    let (burst_starts, burst_ends) = on_off(burst, estimate.job_size);
    let generator = [
        vec![-calm_starts - up, calm_starts, up, 0.0],
        vec![calm_ends, -calm_ends - up, 0.0, up],
        vec![down, 0.0, -burst_starts - down, burst_starts],
        vec![0.0, down, burst_ends, -burst_ends - down],
    ];
    Source::new(&generator, &[0.0, ON_RATE, 0.0, ON_RATE])
}
