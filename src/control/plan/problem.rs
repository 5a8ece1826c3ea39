//! What a rule is solved for. All of it is measured, apart from the target and the tuning.

use super::efficient_steps::EfficientSteps;
use crate::control::estimate::{Bursts, Demand, QuotaLoad, Sizes};
use crate::control::share::PROMISE;
use crate::control::tuning::Tuning;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Problem {
    /// With what it costs to keep the machine awake.
    pub steps: EfficientSteps,
    pub latency: f64,
    /// The share of requests that may be late.
    pub allowed: f64,
    /// The share of the budget that may be used. A service's own figures can show that less is to spare.
    pub room: f64,
    /// The work arriving each second at the domain's busiest CPU, and the most that interrupts bring any.
    pub load: f64,
    pub interrupt_load: f64,
    /// How many of the domain's CPUs carry a load like that.
    pub busy_cpus: f64,
    pub sizes: Sizes,
    /// The mean time for which a request sleeps between its parts.
    pub sleep: f64,
    pub bursts: Option<Bursts>,
    pub demand: Demand,
    /// The share of the load that joins a running task unseen.
    pub hidden_share: f64,
    /// The share of a runnable task's time that goes to other tasks.
    pub waiting_share: f64,
    pub quota: Option<QuotaLoad>,
    /// The seconds that it may take to act on a threshold.
    pub delay: f64,
    pub tuning: Tuning,
}

impl Problem {
    /// The share of requests that a plan aims to keep its late ones within.
    pub fn aim(&self) -> f64 {
        self.tuning.aim * self.allowed
    }

    /// By what share of requests a plan may exceed the top step's late share.
    pub fn excess_over(&self, late_at_top: f64) -> f64 {
        (self.tuning.aim * PROMISE - 1.0) * late_at_top
    }

    /// While a request waits out lost time, other tasks arrive and may go first. That delay passes for demand, and so
    /// for lateness at the top step. This is the share of the whole delay that is counted as lost.
    pub fn own_share_of_loss(&self) -> f64 {
        1.0 - self.waiting_share.min(0.9)
    }

    /// The load that arrives at a CPU while it is busy. It is less than the whole where the scheduler moves work
    /// to idle CPUs, and nothing where requests are paced.
    pub fn joining_load(&self) -> f64 {
        (self.hidden_share * self.load + self.waiting_share).min(self.load)
    }
}
