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

use super::problem::{FAIR_SHARE, Problem};
use super::solved::{Solved, View};
use crate::control::decision::Reason;
use crate::queueing::switching::{self, Limit};
use crate::queueing::{Error, Result, multiserver};

const MAX_SERVERS: usize = 4;
/// This rule does not speed up as the queue grows, so a crowded CPU gives a task only about this
/// share of what it would under the others.
const SLOW_TO_REACT: f64 = 0.5;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Parameters {
    slow: usize,
    fast: usize,
    p_up: f64,
    p_down: f64,
    /// Work, over all the domain's CPUs, that counts as one departure in the model.
    job_size: f64,
    /// The share of the domain's tasks that the model covers.
    coverage: f64,
}

type Plan = Solved<Parameters>;

impl Parameters {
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

/// Tries each step that can keep up as the fast one, with the step below it as the slow one. Power
/// is convex, so the first pair that holds the limit is the cheapest.
pub fn solve(problem: &Problem) -> Result<Plan> {
    let steps = &problem.steps;
    let late_at_top = late_at_top(problem)?;
    for fast in steps.at_least(problem.estimate.load)..=steps.top() {
        match solve_pair(problem, [fast.saturating_sub(1), fast], late_at_top) {
            Err(Error::Infeasible { .. } | Error::Unstable { .. }) => {}
            solved => return solved,
        }
    }
    Err(Error::Unstable { arriving: problem.estimate.load, served: 1.0 })
}

/// The tail that stands for lateness, if every job is served at the top speed.
fn late_at_top(problem: &Problem) -> Result<f64> {
    let (servers, size) = (problem.busy_cpus.clamp(1, MAX_SERVERS), problem.effective_size());
    let model = pooled(servers, servers as f64 * problem.estimate.load / size, [1.0 / size; 2])?;
    let always_fast = model.solve(&multiserver::Policy::two_speed(1.0, 0.0)?)?;
    Ok(always_fast.tail(tolerable_jobs(problem, 1.0) * servers))
}

/// Servers on one clock, and jobs that need one each.
fn pooled(servers: usize, arrivals_per_sec: f64, rates: [f64; 2]) -> Result<multiserver::Model> {
    let needed: Vec<f64> = (0..servers).map(|more| f64::from(more == 0)).collect();
    multiserver::Model::new(arrivals_per_sec, &needed, &rates)
}

fn solve_pair(problem: &Problem, [slow, fast]: [usize; 2], late_at_top: f64) -> Result<Plan> {
    let (steps, load, size) = (&problem.steps, problem.estimate.load, problem.effective_size());
    let servers = problem.busy_cpus.clamp(1, MAX_SERVERS);
    let rates = [slow, fast].map(|step| steps.speeds()[step] / size);
    let power =
        [0.0, steps.watts()[slow] - steps.idle_watts, steps.watts()[fast] - steps.idle_watts].map(|w| w.max(0.0));
    let jobs = tolerable_jobs(problem, steps.speeds()[fast]) * servers;
    let limit = Limit::Tail { jobs, probability: problem.allowance.limit(late_at_top) };
    let arrivals_per_sec = servers as f64 * load / size;

    let (p_up, p_down, watts, late) = if servers == 1 {
        let best = switching::Model::new(arrivals_per_sec, rates, power)?.cheapest(limit)?;
        (best.p_up(), best.p_down(), best.mean_power(), best.tail(jobs))
    } else {
        let (chances, best) = pooled(servers, arrivals_per_sec, rates)?.cheapest(power, limit)?;
        let watts = best.mean_power(&power)? / servers as f64;
        (chances.p_up().unwrap_or(1.0), chances.p_down().unwrap_or(0.0), watts, best.tail(jobs))
    };
    let coverage = servers as f64 / problem.busy_cpus.max(servers) as f64;
    let parameters = Parameters { slow, fast, p_up, p_down, job_size: size / coverage, coverage };
    Ok(Plan { parameters, joules_per_work: watts / load, late, late_at_top })
}

/// The queue on one CPU whose tail stands for lateness, at `speed`.
///
/// The queue's tail falls by the factor `e^-θ = λ/μ` with each job. Served in order, a response is
/// exponential with the rate `μ - λ`. On a shared CPU a request that finds `n` jobs is late with
/// chance `e^(-K/n)`, and the likeliest way to be late has the chance `e^(-2√(Kθ))`.
fn tolerable_jobs(problem: &Problem, speed: f64) -> usize {
    let (load, size) = (problem.estimate.load, problem.effective_size());
    let theta = -(load / speed).clamp(1e-6, 0.999).ln();
    let in_order = (speed - load) * (problem.latency - problem.period) / size;
    let sharing = 2.0 * (SLOW_TO_REACT * FAIR_SHARE * speed * problem.latency / size * theta).sqrt();
    ((if problem.is_visible { in_order.min(sharing) } else { in_order }) / theta) as usize
}
