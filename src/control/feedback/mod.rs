//! A service's own count of its late requests: the verdict that it gives, and the room that it leaves the plans.

mod steering;
#[cfg(test)]
mod tests;

use super::guard::{Counts, Judge, Judgement};
use super::tuning::Tuning;
use crate::config::Target;
use steering::Steering;

#[derive(Clone, Debug)]
pub struct Feedback {
    judge: Judge,
    steering: Steering,
}

impl Feedback {
    pub fn new(target: Target, tuning: Tuning) -> Self {
        Self { judge: Judge::new(target, tuning), steering: Steering::new(target.allowed_late(), tuning.aim) }
    }

    pub fn target(&self) -> Target {
        self.judge.target
    }

    /// Takes in the requests that ended in the last `seconds`. Where they are not known, there are none.
    pub fn add(&mut self, counts: Counts, seconds: f64) {
        self.steering.add(counts, seconds);
        self.judge.guard.tried_at_top = self.steering.late_at_top();
        self.judge_only(counts, seconds);
    }

    /// The same where plans have no effect, as in a dry run.
    pub fn judge_only(&mut self, counts: Counts, seconds: f64) {
        self.judge.add(counts);
        self.judge.advance(seconds, false);
    }

    /// The share of their budget that plans may use. With none, the CPUs run at the top.
    pub fn room(&self) -> f64 {
        self.steering.room()
    }

    pub fn judgement(&self) -> Judgement {
        self.judge.judgement()
    }
}
