//! The verdict on a service, wherever its requests run.

use super::counts::Counts;
use super::lateness::{Guard, fading};
use super::verdict::Verdict;
use crate::config::Target;
use crate::control::share::Share;
use crate::control::tuning::Tuning;

/// Seconds between looks at what has been added.
const LOOK_SECS: f64 = 0.1;

/// What is known of a service's requests.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Judgement {
    /// None while it has had no request for as long as they are remembered.
    pub verdict: Option<Verdict>,
    pub late: Option<Share>,
}

#[derive(Clone, Debug)]
pub struct Judge {
    pub target: Target,
    pub guard: Guard,
    memory_secs: f64,
    /// Seconds and requests since the last look, and seconds since the last request.
    elapsed: f64,
    requests: f64,
    idle_for: f64,
}

impl Judge {
    pub fn new(target: Target, tuning: Tuning) -> Self {
        let guard = Guard::new(target.latency.as_secs_f64(), target.allowed_late());
        let memory_secs = tuning.for_target(target).memory_secs;
        Self { target, guard, memory_secs, elapsed: 0.0, requests: 0.0, idle_for: f64::INFINITY }
    }

    pub fn add(&mut self, counts: Counts) {
        self.guard.add(counts);
        self.requests += counts.requests;
    }

    pub fn advance(&mut self, wall: f64, is_blind: bool) {
        self.elapsed += wall;
        if self.elapsed >= LOOK_SECS || is_blind {
            let (elapsed, requests) = (std::mem::take(&mut self.elapsed), std::mem::take(&mut self.requests));
            self.idle_for = if requests > 0.0 { 0.0 } else { self.idle_for + elapsed };
            let keep = fading(requests, self.target.allowed_late(), elapsed / self.memory_secs);
            self.guard.advance(elapsed, keep, is_blind);
        }
    }

    pub fn judgement(&self) -> Judgement {
        let current = Judgement { verdict: Some(self.guard.verdict()), late: self.guard.late() };
        if self.idle_for < self.memory_secs { current } else { Judgement::default() }
    }
}
