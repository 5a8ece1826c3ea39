//! The policies. Each turns a [`Problem`] into a [`Plan`] with one of the solvers in `queueing`,
//! and every plan is followed through [`Plan::step`].
//!
//! Speeds here are shares of the top step's, and work is in seconds at the top step.

mod ramp;
mod switching;
#[cfg(test)]
mod tests;
mod thresholds;

use std::time::Duration;

use rand::rngs::SmallRng;

use super::estimator::Estimate;
use super::menu::{MAX_STEPS, Menu};
use super::{Reason, duration};
use crate::config::Policy;
use crate::queueing::{Error, Result};
use crate::units::KiloHertz;

/// The policies that `auto` chooses among.
pub const POLICIES: [Policy; 3] = [Policy::Thresholds, Policy::Ramp, Policy::Switching];

/// A policy's place in [`POLICIES`].
pub fn slot(policy: Policy) -> usize {
    POLICIES.iter().position(|&own| own == policy).unwrap_or(0)
}

/// What a plan must achieve, and with what.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Problem {
    pub menu: Menu,
    /// The load on the domain's busiest CPU.
    pub estimate: Estimate,
    /// Whether waiting requests show in the run queue, and so share the CPU.
    pub is_visible: bool,
    /// How many of the domain's CPUs carry a load like that.
    pub busy_cpus: usize,
    pub latency: f64,
    /// Seconds between samples.
    pub period: f64,
    /// The most time that a busy period may lose against the top speed.
    pub lost_budget: f64,
    pub allowance: Allowance,
}

/// How many requests may be late, and how far the model's predictions of that are to be trusted.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Allowance {
    /// The share of requests that the target allows to be late.
    pub late: f64,
    /// Requests that the top speed would serve late, per request predicted to be.
    pub top_bias: f64,
    /// The same for the further requests that a plan makes late.
    pub excess_bias: f64,
}

/// Where the top speed itself uses up much of the allowance, a plan may add this share to its late
/// requests. The last few would cost all of the saving.
const TOP_ROOM: f64 = 0.3;
/// The share of the allowance that plans aim at, which leaves room for chance.
const AIM: f64 = 0.92;

impl Allowance {
    /// By what share of requests a plan may exceed the top speed's late share.
    pub fn excess_over(allowed: f64, late_at_top: f64) -> f64 {
        (AIM * allowed - late_at_top).max(TOP_ROOM * late_at_top)
    }

    /// The late share that a model may predict, if it predicts `at_top` for the top speed.
    fn limit(&self, at_top: f64) -> f64 {
        (at_top + Self::excess_over(self.late, at_top * self.top_bias) / self.excess_bias).min((1.0 + at_top) / 2.0)
    }
}

/// The share of its fair turn that an old task gets on a crowded CPU, where newly woken ones go
/// first. Chosen so that the models predict what `lateness` finds under a simulation of CFS.
const FAIR_SHARE: f64 = 0.74;

/// Burstiness up to this much is within the noise of its estimate.
const PLAIN_BURSTINESS: f64 = 1.3;
/// Variance past that comes from a rare class of events, larger than the lump: by about this power
/// of the burstiness, on mixtures and lognormal sizes in simulation.
const RARE_EVENT_POWER: f64 = 0.7;
/// Unless jobs themselves are larger, the effective size stops at this share of the target. More
/// variance comes from events that outlast the target, whose tail no exponential size describes.
const GREATEST_SIZE: f64 = 0.077;

impl Problem {
    /// The size of the exponential jobs that stand for the load in a model without bursts.
    fn effective_size(&self) -> f64 {
        let Estimate { lump, job_size, .. } = self.estimate;
        let rare = (self.estimate.burstiness() / PLAIN_BURSTINESS).max(1.0).powf(RARE_EVENT_POWER);
        (lump * rare).min((GREATEST_SIZE * self.latency).max(PLAIN_BURSTINESS * job_size))
    }

    /// The chance that a request which joins `backlog` on a shared CPU is late, if the CPU does
    /// `capacity` of work within the target. Each of `n` tasks gets `capacity / n` of that, and an
    /// exponential request needs more with chance `exp(-capacity / (n · job_size))`.
    fn late_when_sharing(&self, backlog: f64, capacity: f64) -> f64 {
        (-FAIR_SHARE * capacity / (backlog + self.estimate.job_size)).exp()
    }
}

/// A saturated CPU measures a load just under 1, where the solvers are ill-conditioned and nothing
/// is left to save.
const GREATEST_LOAD: f64 = 0.98;

/// A solved policy.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Plan {
    rule: Rule,
    /// Predicted energy per second of work, over that of idling.
    pub joules_per_work: f64,
    /// Predicted share of late requests.
    pub late: f64,
    /// The same at the top speed.
    pub late_at_top: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Rule {
    Thresholds(thresholds::Rule),
    Ramp(ramp::Rule),
    Switching(switching::Rule),
}

/// What a rule may look at: the state of the domain's most backlogged CPU.
#[derive(Clone, Copy, Debug, Default)]
pub struct View {
    /// Seconds for which it has been busy.
    pub age: f64,
    /// Time that this busy period has lost against the top speed.
    pub lost: f64,
    /// Tasks in its run queue, smoothed over the last few samples.
    pub tasks: f64,
    /// Work done by all the domain's CPUs in the last interval.
    pub served: f64,
    /// By how many their runnable tasks grew in it.
    pub growth: f64,
}

impl Plan {
    /// The cheapest plan of one policy. The search starts from `previous` where that helps.
    pub fn solve(policy: Policy, problem: &Problem, previous: Option<&Self>) -> Result<Self> {
        if problem.estimate.load > GREATEST_LOAD {
            return Err(Error::Unstable { arriving: problem.estimate.load, served: GREATEST_LOAD });
        }
        match (policy, previous.map(|plan| &plan.rule)) {
            (Policy::Ramp, _) => ramp::solve(problem),
            (Policy::Switching, _) => switching::solve(problem),
            (_, Some(Rule::Thresholds(start))) => thresholds::solve(problem, Some(start)),
            _ => thresholds::solve(problem, None),
        }
    }

    pub fn policy(&self) -> Policy {
        match self.rule {
            Rule::Thresholds(_) => Policy::Thresholds,
            Rule::Ramp(_) => Policy::Ramp,
            Rule::Switching(_) => Policy::Switching,
        }
    }

    /// The step for the next interval, given the `current` one.
    pub fn step(&self, view: &View, current: usize, dice: &mut SmallRng) -> (usize, Reason) {
        match &self.rule {
            Rule::Thresholds(rule) => rule.step(view),
            Rule::Ramp(rule) => rule.step(view),
            Rule::Switching(rule) => rule.step(view, current, dice),
        }
    }

    /// Each frequency in use, and the level from which it applies.
    pub fn levels(&self, menu: &Menu) -> Vec<(KiloHertz, Duration)> {
        let levels = match &self.rule {
            Rule::Thresholds(rule) => rule.ladder.rungs(),
            Rule::Ramp(rule) => rule.ladder.rungs(),
            Rule::Switching(rule) => rule.steps().map(|step| (step, 0.0)).collect(),
        };
        levels.into_iter().map(|(step, level)| (menu.frequencies()[step], duration(level))).collect()
    }
}

/// Ascending levels, from each of which the next step applies.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Ladder {
    levels: [f64; MAX_STEPS],
    len: usize,
}

impl Ladder {
    /// `levels[i]` is where step `i + 1` takes over from step `i`.
    fn new(levels: impl IntoIterator<Item = f64>) -> Self {
        let mut ladder = Self { levels: [0.0; MAX_STEPS], len: 0 };
        for (slot, level) in ladder.levels.iter_mut().zip(levels) {
            *slot = level;
            ladder.len += 1;
        }
        ladder
    }

    fn levels(&self) -> &[f64] {
        &self.levels[..self.len]
    }

    fn step(&self, level: f64) -> usize {
        self.levels().iter().take_while(|&&from| from <= level).count()
    }

    /// The steps that are ever used, each with the level from which it applies.
    fn rungs(&self) -> Vec<(usize, f64)> {
        let starts = std::iter::once(0.0).chain(self.levels().iter().copied());
        starts.enumerate().filter(|&(step, from)| self.step(from) == step).collect()
    }
}
