//! Puts a domain's state in terms that people can read.

use super::Controller;
use crate::config::Rule;
use crate::control::report::{PlanSummary, Report};
use crate::machine::{BACKGROUND, ORDINARY};
use crate::units::duration_from_secs;

impl Controller {
    pub fn report(&self) -> Report {
        let (ordinary, top_speed) = (&self.classes[ORDINARY], self.top_speed());
        let (load, residual) = (ordinary.load() / top_speed, ordinary.sizes.sizes().residual());
        let has_sizes = ordinary.demand.requests > 0.0 && !ordinary.is_saturated();
        let job_size = if has_sizes { ordinary.sizes.mean() } else { 0.0 };
        let from_bursts = load * ordinary.bursts().map_or(0.0, |bursts| bursts.variance_secs());
        let loads = self.cpus.iter().filter(|cpu| cpu.busy.is_some()).map(|cpu| cpu.load.per_sec());
        let why = match self.domain.rule {
            Rule::Auto => "it follows the time that requests lose, wherever they wait",
            _ => "it is configured",
        };
        Report {
            target: self.domain.target,
            decision: self.decision(),
            service: self.classes[self.leader].service.clone(),
            verdict: ordinary.verdict(),
            backlog: (!ordinary.is_saturated())
                .then(|| duration_from_secs((ordinary.view.tasks * residual).max(ordinary.view.lost) * top_speed)),
            held_back_to: self.held_back_to(),
            oldest: duration_from_secs(ordinary.view.age),
            load: loads.fold(0.0, f64::max),
            background_load: self.classes.get(BACKGROUND).map_or(0.0, |class| class.total_load()),
            job_size: duration_from_secs(job_size * top_speed),
            burstiness: ((residual + from_bursts) / ordinary.sizes.mean()).max(1.0),
            plan: ordinary.planning.plan().map(|plan| PlanSummary {
                rule: plan.rule(),
                why: why.into(),
                levels: plan.levels(&self.steps),
                predicted_watts: self.steps.idle_watts + load * plan.joules_per_work,
                predicted_late: plan.budget.late,
            }),
            late: ordinary.guard.late(),
            saving: self.energy.saving(),
            is_in_watts: self.domain.is_in_watts,
            joules: self.energy.joules,
            joules_at_top: self.energy.joules_at_top,
            joules_as_run: self.energy.joules_as_run,
            time_at_step: self.energy.time_at_step(),
            busy: duration_from_secs(self.energy.busy_secs),
            busy_as_planned: duration_from_secs(self.energy.planned_secs),
            plans: ordinary.planning.installed,
            totals: self.totals,
        }
    }
}
