//! Which plan is in force for a domain, and when to ask for another.

use super::auto::Choice;
use super::problem::Problem;
use super::request::{PlanReply, PlanRequest};
use super::rules::{Plan, RULES, rule_index};
use crate::config::Rule;
use crate::control::guard::Guard;
use crate::queueing::Error;

/// A load that differs from the planned one by this much of the top speed has moved.
const LOAD_MOVE: f64 = 0.035;
/// A size or a time that differs by this factor has moved.
const SIZE_MOVE: f64 = 1.25;
/// A model's bias that differs by this factor has moved.
const BIAS_MOVE: f64 = 1.25;
/// A failed solve is tried again after this many seconds, even if nothing has moved.
const RETRY_SECS: f64 = 10.0;

/// One domain's plan, and its traffic with the planner.
#[derive(Clone, Debug)]
pub struct Planning {
    pub choice: Choice,
    /// The last answer for the chosen rule.
    outcome: Option<Result<Plan, Error>>,
    /// What was last asked, and of which rule.
    asked: Option<(Problem, Rule)>,
    since_asked: f64,
    request: Option<PlanRequest>,
    is_waiting: bool,
    generation: u64,
    pub installed: u64,
}

impl Planning {
    pub fn new(rule: Rule) -> Self {
        Self {
            choice: Choice::new(rule),
            outcome: None,
            asked: None,
            since_asked: 0.0,
            request: None,
            is_waiting: false,
            generation: 0,
            installed: 0,
        }
    }

    /// Drops the plan, and any that is on its way, and starts again under `rule`.
    pub fn restart(&mut self, rule: Rule) {
        *self = Self { generation: self.generation + 1, installed: self.installed, ..Self::new(rule) };
    }

    pub fn plan(&self) -> Option<&Plan> {
        self.outcome.as_ref()?.as_ref().ok()
    }

    /// Why the last solve gave no plan.
    pub fn failure(&self) -> Option<&Error> {
        self.outcome.as_ref()?.as_ref().err()
    }

    /// Asks for a plan if `problem`, `elapsed` seconds after the last, differs enough from the one
    /// that was solved.
    pub fn consider(&mut self, domain: usize, problem: Problem, guard: &Guard, elapsed: f64) {
        self.since_asked += elapsed;
        if self.is_waiting {
            return;
        }
        self.choice.set_visible(problem.is_visible);
        if guard.has_given_up_on(self.choice.rule()) {
            self.choice.abandon();
        }
        let rule = self.choice.rule();
        let problem = Problem { allowance: guard.allowance(rule, problem.is_visible), ..problem };
        let is_current = self.asked.is_some_and(|(old, of)| of == rule && !has_moved(&old, &problem));
        let retry = self.failure().is_some() && self.since_asked > RETRY_SECS;
        if is_current && !retry {
            return;
        }
        let review = self.choice.is_review_due();
        let allowances = RULES.map(|own| {
            (own == rule || (review && self.choice.is_open_to(own))).then(|| guard.allowance(own, problem.is_visible))
        });
        let previous = self.plan().copied();
        self.request = Some(PlanRequest { domain, generation: self.generation, problem, allowances, previous });
        (self.asked, self.since_asked, self.is_waiting) = (Some((problem, rule)), 0.0, true);
    }

    pub fn take_request(&mut self) -> Option<PlanRequest> {
        self.request.take()
    }

    pub fn install(&mut self, mut reply: PlanReply) {
        if reply.generation != self.generation {
            return;
        }
        if self.choice.is_review_due() && reply.plans.iter().flatten().count() > 1 {
            self.choice.review(reply.plans.iter().flatten().flatten());
        }
        self.outcome = reply.plans[rule_index(self.choice.rule())].take();
        self.installed += u64::from(self.plan().is_some());
        self.is_waiting = false;
    }
}

fn has_moved(old: &Problem, new: &Problem) -> bool {
    let differs = |old: f64, new: f64, factor: f64| old > new * factor || new > old * factor;
    // Jobs far smaller than the target are all alike to a plan.
    let size_differs = |old: f64, size: f64| differs(old + new.latency / 200.0, size + new.latency / 200.0, SIZE_MOVE);
    (old.estimate.load - new.estimate.load).abs() > LOAD_MOVE
        || size_differs(old.estimate.batch_size, new.estimate.batch_size)
        || (new.is_visible && size_differs(old.estimate.job_size, new.estimate.job_size))
        || differs(old.allowance.excess_bias, new.allowance.excess_bias, BIAS_MOVE)
        || differs(old.allowance.top_bias, new.allowance.top_bias, BIAS_MOVE)
        || differs(old.period, new.period, SIZE_MOVE)
        || (old.lost_budget - new.lost_budget).abs() > new.period
        || old.is_visible != new.is_visible
        || (old.busy_cpus != new.busy_cpus && old.busy_cpus.abs_diff(new.busy_cpus) * 4 >= old.busy_cpus)
}
