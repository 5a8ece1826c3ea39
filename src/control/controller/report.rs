//! Puts a domain's state in terms that people can read.

use super::Controller;
use crate::config::Rule;
use crate::control::report::{PlanSummary, Report};
use crate::units::duration_from_secs;

impl Controller {
    pub fn report(&self) -> Report {
        let (top_speed, load, residual) = (self.top_speed(), self.load(), self.sizes.sizes().residual());
        let job_size = if self.demand.requests > 0.0 && !self.is_saturated() { self.sizes.mean() } else { 0.0 };
        let from_bursts = load * self.bursts().map_or(0.0, |bursts| bursts.variance_secs());
        let why = match self.domain.rule {
            Rule::Auto => "it follows the time that requests lose, wherever they wait",
            _ => "it is configured",
        };
        Report {
            target: self.domain.target,
            decision: self.decision(),
            verdict: self.verdict(),
            backlog: (!self.is_saturated())
                .then(|| duration_from_secs((self.view.tasks * residual).max(self.view.lost) * top_speed)),
            held_back_to: self.held_back_to(),
            oldest: duration_from_secs(self.view.age),
            load: load * top_speed,
            job_size: duration_from_secs(job_size * top_speed),
            burstiness: ((residual + from_bursts) / self.sizes.mean()).max(1.0),
            plan: self.planning.plan().map(|plan| PlanSummary {
                rule: plan.rule(),
                why: why.into(),
                levels: plan.levels(&self.steps),
                predicted_watts: self.steps.idle_watts + load * plan.joules_per_work,
                predicted_late: plan.budget.late,
            }),
            late: self.guard.late(),
            saving: self.energy.saving(),
            is_in_watts: self.domain.is_in_watts,
            joules: self.energy.joules,
            joules_at_top: self.energy.joules_at_top,
            time_at_step: self.energy.time_at_step(),
            busy: duration_from_secs(self.energy.busy_secs),
            busy_as_planned: duration_from_secs(self.energy.planned_secs),
            plans: self.planning.installed,
        }
    }
}
