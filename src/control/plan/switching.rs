//! Step up at arrivals and down at departures, at random, solved with the exact rate matrix.
//!
//! Where several busy CPUs share the clock, the model is the multiserver chain. More of them than
//! it can solve quickly are taken as several equal groups, and one group is solved.
//!
//! Arrivals and departures cannot be seen, so their numbers are inferred for each interval.
//! Departures are the work served over the job size. Arrivals are the departures plus the growth of
//! the queue; a hidden queue is taken to grow by one job in each interval without idleness.

use rand::RngExt;
use rand::rngs::SmallRng;

use super::budget::Budget;
use super::problem::Problem;
use super::view::View;
use crate::control::decision::Reason;
use crate::queueing::switching::{self, Limit};
use crate::queueing::{Error, Result, multiserver};

const MAX_SERVERS: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Switching {
    slow: usize,
    fast: usize,
    p_up: f64,
    p_down: f64,
    /// Work, over all the domain's CPUs, that counts as one departure in the model.
    job_size: f64,
    /// The share of the domain's tasks that the model covers.
    coverage: f64,
}

impl Switching {
    /// Draws the speed that the interval's events, evenly mixed, would have left the server at.
    pub fn step(&self, view: &View, current: usize, rng: &mut SmallRng) -> (usize, Reason) {
        let departures = view.served / self.job_size;
        let arrivals = (departures + view.growth * self.coverage).max(0.0);
        let (up, down) = (arrivals * self.p_up, departures * self.p_down);
        // Arrivals and departures alternate, and a departure can undo the arrival before it.
        let settled = if up > 0.0 { up / (up + down) } else { 0.0 };
        let unchanged = (1.0 - self.p_up).powf(arrivals) * (1.0 - self.p_down).powf(departures);
        let chance = settled + (f64::from(current >= self.fast) - settled) * unchanged;
        if rng.random::<f64>() < chance { (self.fast, Reason::Arrivals) } else { (self.slow, Reason::Departures) }
    }

    pub fn steps(&self) -> impl Iterator<Item = usize> {
        (self.slow != self.fast).then_some(self.slow).into_iter().chain([self.fast])
    }
}

/// Tries each step that can keep up as the fast one, with the step below it as the slow one. Power is convex,
/// so the first pair that holds the limit is the cheapest. Also gives the energy per second of work.
pub fn solve(problem: &Problem, budget: &Budget) -> Result<(Switching, f64)> {
    let (steps, first) = (&problem.steps, budget.slowest_step);
    for fast in steps.at_least(problem.load).max(first)..steps.top() {
        match solve_pair(problem, budget, [fast.saturating_sub(1).max(first), fast]) {
            Err(Error::Infeasible { .. } | Error::Unstable { .. }) => {}
            solved => return solved,
        }
    }
    let top = steps.top();
    solve_pair(problem, budget, [top.saturating_sub(1).max(first), top]).or_else(|_| {
        let job_size = problem.sizes.residual();
        let always_fast = Switching { slow: top, fast: top, p_up: 1.0, p_down: 0.0, job_size, coverage: 1.0 };
        Ok((always_fast, steps.joules_per_work(top)))
    })
}

fn solve_pair(problem: &Problem, budget: &Budget, [slow, fast]: [usize; 2]) -> Result<(Switching, f64)> {
    let (steps, load) = (&problem.steps, problem.load);
    // The model's sizes are exponential, so they are given the variance of the sizes and the bursts together.
    let size = problem.sizes.residual() + load * problem.bursts.map_or(0.0, |bursts| bursts.variance_secs());
    let servers = (problem.busy_cpus.round() as usize).clamp(1, MAX_SERVERS);
    let rates = [slow, fast].map(|step| steps.speeds()[step] / size);
    let power = [0.0, steps.watts()[slow] - steps.idle_watts, steps.watts()[fast] - steps.idle_watts];
    let power = power.map(|watts| watts.max(0.0));
    // A request behind this many has lost its budget by the time that they are served.
    let jobs = (budget.lost / size / (1.0 / steps.speeds()[slow] - 1.0).max(1e-3)).min(1e6) as usize * servers;
    let limit = Limit::Tail { jobs, probability: problem.aim() };
    let arrivals_per_sec = servers as f64 * load / size;

    let (p_up, p_down, watts) = if servers == 1 {
        let best = switching::Model::new(arrivals_per_sec, rates, power)?.cheapest(limit)?;
        (best.p_up(), best.p_down(), best.mean_power())
    } else {
        // Each job needs one of the servers.
        let needed: Vec<f64> = (0..servers).map(|more| f64::from(more == 0)).collect();
        let (chances, best) = multiserver::Model::new(arrivals_per_sec, &needed, &rates)?.cheapest(power, limit)?;
        (chances.p_up().unwrap_or(1.0), chances.p_down().unwrap_or(0.0), best.mean_power(&power)? / servers as f64)
    };
    let coverage = (servers as f64 / problem.busy_cpus).min(1.0);
    Ok((Switching { slow, fast, p_up, p_down, job_size: size / coverage, coverage }, watts / load))
}
