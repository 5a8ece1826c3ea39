//! What a rule is solved for.

use super::efficient_steps::EfficientSteps;
use crate::control::estimate::Estimate;

/// What a plan must achieve, and with what.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Problem {
    pub steps: EfficientSteps,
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
    pub fn limit(&self, at_top: f64) -> f64 {
        (at_top + Self::excess_over(self.late, at_top * self.top_bias) / self.excess_bias).min((1.0 + at_top) / 2.0)
    }
}

/// The share of its fair turn that an old task gets on a crowded CPU, where newly woken ones go
/// first. Chosen so that the models predict what `lateness` finds under a simulation of CFS.
pub const FAIR_SHARE: f64 = 0.74;

/// Burstiness up to this much is within the noise of its estimate.
const PLAIN_BURSTINESS: f64 = 1.3;
/// Variance past that comes from a rare class of events, larger than the batch: by about this power
/// of the burstiness, on mixtures and lognormal sizes in simulation.
const RARE_EVENT_POWER: f64 = 0.7;
/// Unless jobs themselves are larger, the effective size stops at this share of the target. More
/// variance comes from events that outlast the target, whose tail no exponential size describes.
const GREATEST_SIZE: f64 = 0.077;

impl Problem {
    /// The size of the exponential jobs that stand for the load in a model without bursts.
    pub fn effective_size(&self) -> f64 {
        let Estimate { batch_size, job_size, .. } = self.estimate;
        let rare = (self.estimate.burstiness() / PLAIN_BURSTINESS).max(1.0).powf(RARE_EVENT_POWER);
        (batch_size * rare).min((GREATEST_SIZE * self.latency).max(PLAIN_BURSTINESS * job_size))
    }

    /// The chance that a request which joins `backlog` on a shared CPU is late, if the CPU does
    /// `capacity` of work within the target. Each of `n` tasks gets `capacity / n` of that, and an
    /// exponential request needs more with chance `exp(-capacity / (n · job_size))`.
    pub fn late_when_sharing(&self, backlog: f64, capacity: f64) -> f64 {
        (-FAIR_SHARE * capacity / (backlog + self.estimate.job_size)).exp()
    }
}
