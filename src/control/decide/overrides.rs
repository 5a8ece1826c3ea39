//! Everything that can override the plan's step, in the order in which it is tried.

use rand::rngs::SmallRng;

use crate::control::decision::Reason;
use crate::control::plan::{Planning, View};
use crate::queueing::Error;
use crate::units::duration_from_secs;

/// What one domain's decision rests on.
#[derive(Clone, Copy, Debug)]
pub struct Situation<'a> {
    pub planning: &'a Planning,
    pub view: View,
    /// The step in force, and the top one.
    pub step: usize,
    pub top: usize,
    /// Whether samples are too far apart for the target.
    pub is_too_tight: bool,
    /// Whether the machine is idle and polled rarely.
    pub is_unwatched: bool,
    /// Whether a quota has held work back for longer than the target.
    pub is_throttled: bool,
    pub has_real_time: bool,
    /// Whether a lower step would be worth its write.
    pub may_lower: bool,
}

impl Situation<'_> {
    /// The step for the next interval. [`Reason::is_planned`] tells whether it is the plan's.
    pub fn choose_step(&self, rng: &mut SmallRng) -> (usize, Reason) {
        match self.wanted_step(rng) {
            (step, _) if step < self.step && !self.may_lower => (self.step, Reason::Sparing),
            wanted => wanted,
        }
    }

    fn wanted_step(&self, rng: &mut SmallRng) -> (usize, Reason) {
        if self.has_real_time {
            return (self.top, Reason::RealTime);
        }
        if self.is_too_tight {
            return (self.top, Reason::TargetTooTight);
        }
        let Some(plan) = self.planning.plan() else {
            let is_overloaded = matches!(self.planning.failure(), Some(Error::Unstable { .. }));
            return (self.top, if is_overloaded { Reason::Saturated } else { Reason::NoPlan });
        };
        let (step, reason) = plan.step(&self.view, self.step, rng);
        if step < self.top && self.is_throttled {
            // What is served then says nothing of what arrives, so the plan's load is too low.
            (self.top, Reason::Throttled)
        } else if step < self.top && self.view.lost >= plan.budget.lost {
            // Only `switching` gets here: the other rules reach the top by themselves.
            (self.top, Reason::LongBusyPeriod(duration_from_secs(self.view.age)))
        } else if self.is_unwatched && step < plan.idle_step {
            (plan.idle_step, Reason::Idle)
        } else {
            (step, reason)
        }
    }
}
