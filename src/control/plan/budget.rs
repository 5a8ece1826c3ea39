//! How much time a request may lose, and the slowest step that may be used at all.
//!
//! If no request loses more than `lost`, only those whose demand exceeds `latency - lost` can be late. The budget
//! is the most for which they are few enough. Where requests are seen, their demands are measured. Where they wait
//! inside a task, the measurements only bound the budget, and the fluid model of the load places it between the
//! bounds.

use super::problem::Problem;
use super::source::source;
use crate::control::estimate::{Curve, QuotaLoad, Sizes};
use crate::queueing::Result;
use crate::queueing::fluid::{Model, Solution};

/// Bisections of a time, which leave under 1% of the target.
const ROUNDS: usize = 7;
/// How far the greatest value of a Gaussian random walk lies below that of the Brownian motion through it, in
/// standard deviations of a step: `-ζ(1/2)/√(2π)`.
const SIEGMUND: f64 = 0.5826;

/// What every rule must stay within.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Budget {
    /// Seconds that a request may lose against the top step.
    pub lost: f64,
    /// The share of requests that would be late if each lost that much.
    pub late: f64,
    pub slowest_step: usize,
}

impl Budget {
    pub fn solve(problem: &Problem) -> Result<Self> {
        let (most, least) = (measured(problem, &problem.demand.surely), measured(problem, &problem.demand.possibly));
        let is_settled = most.0 - least.0 < problem.latency / 50.0;
        let found = if is_settled { least } else { longer(least, modelled(problem)?) };
        // Only the load that is hidden can take the budget past the lower bound.
        let most = (most.0.min(least.0 + problem.hidden_share * (most.0 - least.0)), most.1);
        let (lost, late) = if found.0 > most.0 { most } else { found };
        let for_interrupts = problem.steps.at_least(problem.interrupt_load / problem.tuning.interrupt_share);
        let for_quota = problem.quota.map_or(Ok(0), |quota| slowest_within(quota, problem))?;
        let slowest_step = problem.steps.cheapest().max(for_interrupts).max(for_quota);
        Ok(Self { lost: problem.room * lost, late, slowest_step })
    }
}

/// The time that may be lost, and the late share then, by a measured `curve` of demands.
pub fn measured(problem: &Problem, curve: &Curve) -> (f64, f64) {
    let requests = problem.demand.requests.max(f64::MIN_POSITIVE);
    let at_top = (curve.at_target() / requests).min(1.0);
    let spare = |curve: &Curve, late: f64| problem.latency * (1.0 - curve.time_expected_for(late * requests).min(1.0));
    let by_allowance = (spare(&problem.demand.raised(curve, problem.tuning.caution), problem.aim()), problem.aim());
    // A clump that is late at the top step is late under any plan, so chance hardly moves their ratio.
    let late =
        (at_top + problem.excess_over(at_top).min(problem.aim())).max(problem.aim().min(1.0 / requests)).min(1.0);
    let by_top = (spare(curve, late) * problem.own_share_of_loss(), late);
    Some(longer(by_allowance, by_top)).filter(|found| found.0 > 0.0).unwrap_or((0.0, at_top))
}

fn longer(a: (f64, f64), b: (f64, f64)) -> (f64, f64) {
    if a.0 >= b.0 { a } else { b }
}

/// The same by the model.
fn modelled(problem: &Problem) -> Result<(f64, f64)> {
    let queue = Queue::new(problem.load, 1.0, problem)?;
    let tail = |demand: f64| queue.response_tail(demand).max(shared_tail(problem, demand));
    let at_top = tail(problem.latency);
    let late = (at_top + problem.excess_over(at_top)).max(problem.aim()).min(at_top.midpoint(1.0));
    let (mut low, mut high) = (0.0, problem.latency);
    for _ in 0..ROUNDS {
        let middle = f64::midpoint(low, high);
        if tail(problem.latency - middle) <= late { low = middle } else { high = middle }
    }
    Ok((if late > problem.aim() { low * problem.own_share_of_loss() } else { low }, late))
}

/// The chance that a request's demand exceeds `demand` where the runnable tasks share the CPU. It is slowed by the
/// geometric number of others that it finds. Their number is measured, since a slower plan gathers more of them.
fn shared_tail(problem: &Problem, demand: f64) -> f64 {
    let (sizes, crowding) = (&problem.sizes, problem.waiting_share.min(0.98));
    let chances = std::iter::successors(Some(1.0 - crowding), |chance| Some(chance * crowding).filter(|&it| it > 1e-7));
    let late = |tasks: f64| -> f64 {
        sizes.phases().map(|(size, share)| share / size * (-demand / (tasks * size)).exp()).sum::<f64>() * sizes.mean()
    };
    chances.zip(1..=256).map(|(chance, tasks)| chance * late(tasks.into())).sum()
}

/// The slowest step at which a quota is a fast enough server for its group's load.
fn slowest_within(quota: QuotaLoad, problem: &Problem) -> Result<usize> {
    for (step, &speed) in problem.steps.speeds().iter().enumerate().take(problem.steps.top()) {
        let is_stable = quota.load < 0.98 * quota.cpus * speed;
        if quota.load <= 0.0 || (is_stable && late_under(quota, speed, problem)? <= problem.aim()) {
            return Ok(step);
        }
    }
    Ok(problem.steps.top())
}

/// The share of requests that a quota makes late. It is a steady server of its mean capacity, but for two things.
/// A period's time is granted at its start, so the group runs ahead of that server until the time is used up: its lead
/// is evenly spread from nothing to the most. And work that comes late in a period may still use the whole grant, so
/// the backlog matters only at the periods' ends, where it is lower by Siegmund's correction.
fn late_under(quota: QuotaLoad, speed: f64, problem: &Problem) -> Result<f64> {
    let capacity = quota.cpus * speed;
    let queue = Queue::new(quota.load, capacity, problem)?;
    let most_lead = capacity * quota.period * (1.0 - quota.cpus).max(0.0);
    let correction = SIEGMUND * (2.0 * quota.load * problem.sizes.residual() * quota.period).sqrt();
    let leads = [0.125, 0.375, 0.625, 0.875].map(|share| share * most_lead);
    let late = leads.map(|lead| queue.response_tail(capacity * problem.latency + lead + correction));
    Ok(late.iter().sum::<f64>() / late.len() as f64)
}

/// The problem's requests at some load, served in order at a fixed speed.
struct Queue {
    backlog: Solution,
    /// Requests that arrive while a second of work is done.
    arrivals_per_work: f64,
    sizes: Sizes,
}

impl Queue {
    fn new(load: f64, speed: f64, problem: &Problem) -> Result<Self> {
        let Problem { sizes, bursts, .. } = *problem;
        let backlog = Model::new(&source(load, &sizes, bursts)?, &[speed], &[0.0])?.evaluate(&[])?;
        Ok(Self { backlog, arrivals_per_work: load / speed / sizes.mean(), sizes })
    }

    /// The chance that the backlog a request finds, and its own size, exceed `work`. Arrivals carry the backlog
    /// up past a level as often as service brings it down, which gives the second part from the density.
    fn response_tail(&self, work: f64) -> f64 {
        let (tail, step) = (self.backlog.tail(work), self.sizes.small / 8.0);
        (tail + (tail - self.backlog.tail(work + step)) / step / self.arrivals_per_work).min(1.0)
    }
}
