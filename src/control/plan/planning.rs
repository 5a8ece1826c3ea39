//! Which plan is in force for a domain, and when to ask for another.

use super::budget::measured;
use super::problem::Problem;
use super::request::{PlanReply, PlanRequest};
use super::rules::Plan;
use crate::config::Rule;
use crate::queueing::Error;

/// A failed solve is tried again after this many seconds, even if nothing has moved.
const RETRY_SECS: f64 = 10.0;

/// What a plan rests on, in figures that can be compared.
#[derive(Clone, Copy, Debug)]
struct Basis {
    /// Loads, as shares of the top step's speed.
    speeds: [f64; 4],
    /// Times, as shares of the target.
    times: [f64; 4],
    /// Any change in these counts.
    room: f64,
    cheapest_step: usize,
    /// Requests seen since the start, and how many of them were still remembered.
    seen: f64,
    remembered: f64,
}

impl Basis {
    fn of(problem: &Problem, seen: f64) -> Self {
        let Problem { demand, latency, .. } = problem;
        let [most, least] = [&demand.surely, &demand.possibly].map(|curve| measured(problem, curve).0);
        Self {
            speeds: [
                problem.load,
                problem.waiting_share,
                problem.interrupt_load,
                problem.quota.map_or(0.0, |it| it.load / it.cpus),
            ],
            times: [most, least, problem.sizes.residual(), problem.delay].map(|time| time / latency),
            room: problem.room,
            cheapest_step: problem.steps.cheapest(),
            seen,
            remembered: demand.requests,
        }
    }

    /// Shares are compared by their ratio, from a floor at which they hardly matter.
    fn has_moved_from(&self, old: &Self, change: f64) -> bool {
        let differs = |(old, new): (&f64, &f64)| (new - old).abs() > change * (old.min(*new) / 2.0).max(0.15);
        old.speeds.iter().zip(&self.speeds).chain(old.times.iter().zip(&self.times)).any(differs)
            || (self.room, self.cheapest_step) != (old.room, old.cheapest_step)
            || self.seen - old.seen > (change * old.remembered).max(1.0)
    }
}

/// One class's plan, and its traffic with the planner.
#[derive(Clone, Debug, Default)]
pub struct Planning {
    /// The last answer.
    outcome: Option<Result<Plan, Error>>,
    asked: Option<Basis>,
    since_asked: f64,
    request: Option<PlanRequest>,
    is_waiting: bool,
    generation: u64,
    pub installed: u64,
}

impl Planning {
    /// Drops the plan, and any that is on its way.
    pub fn restart(&mut self) {
        *self = Self { generation: self.generation + 1, installed: self.installed, ..Self::default() };
    }

    pub fn plan(&self) -> Option<&Plan> {
        self.outcome.as_ref()?.as_ref().ok()
    }

    /// Why the last solve gave no plan.
    pub fn failure(&self) -> Option<&Error> {
        self.outcome.as_ref()?.as_ref().err()
    }

    pub fn is_waiting(&self) -> bool {
        self.is_waiting
    }

    /// Asks for a plan if `problem`, `elapsed` seconds after the last, differs enough from the one that was
    /// solved. `seen` counts the requests since the start.
    pub fn consider(
        &mut self,
        (domain, class): (usize, usize),
        rule: Rule,
        problem: &Problem,
        seen: f64,
        elapsed: f64,
    ) {
        self.since_asked += elapsed;
        let basis = Basis::of(problem, seen);
        let has_moved = self.asked.is_none_or(|old| basis.has_moved_from(&old, problem.tuning.replan_change));
        let retry = self.failure().is_some() && self.since_asked > RETRY_SECS;
        if !self.is_waiting && (has_moved || retry) {
            self.request = Some(PlanRequest { domain, class, generation: self.generation, rule, problem: *problem });
            (self.asked, self.since_asked, self.is_waiting) = (Some(basis), 0.0, true);
        }
    }

    pub fn take_request(&mut self) -> Option<PlanRequest> {
        self.request.take()
    }

    pub fn install(&mut self, reply: PlanReply) {
        if reply.generation == self.generation {
            self.installed += u64::from(reply.plan.is_ok());
            (self.outcome, self.is_waiting) = (Some(reply.plan), false);
        }
    }
}
