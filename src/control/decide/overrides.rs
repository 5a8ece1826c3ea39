//! Everything that can override the plan's step.

use rand::rngs::SmallRng;

use crate::control::decision::Reason;
use crate::control::plan::{Planning, View};
use crate::queueing::Error;
use crate::units::duration_from_secs;

/// What one class's wish rests on.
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
    /// Whether feedback has taken the whole budget away.
    pub has_no_room: bool,
    /// Whether the step in force is still good until the next plan comes.
    pub may_stay: bool,
}

/// The step for the next interval, after the classes have asked for `wanted` and `step` has been in force.
pub fn final_step(
    wanted: (usize, Reason),
    step: usize,
    top: usize,
    has_real_time: bool,
    may_lower: bool,
) -> (usize, Reason) {
    match wanted {
        _ if has_real_time => (top, Reason::RealTime),
        (lower, _) if lower < step && !may_lower => (step, Reason::Sparing),
        wanted => wanted,
    }
}

impl Situation<'_> {
    /// The step that the class asks for. [`Reason::is_planned`] tells whether it is the plan's.
    pub fn wanted_step(&self, rng: &mut SmallRng) -> (usize, Reason) {
        if self.is_too_tight {
            return (self.top, Reason::TargetTooTight);
        }
        if self.has_no_room {
            return (self.top, Reason::Feedback);
        }
        let Some(plan) = self.planning.plan() else {
            return match self.planning.failure() {
                Some(Error::Unstable { .. }) => (self.top, Reason::Saturated),
                None if self.may_stay => (self.step, Reason::Replanning),
                _ => (self.top, Reason::NoPlan),
            };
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
