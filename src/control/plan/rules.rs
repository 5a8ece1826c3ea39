//! A plan under any of the rules: solving for one, and following it.

use std::time::Duration;

use rand::rngs::SmallRng;

use super::budget::Budget;
use super::efficient_steps::EfficientSteps;
use super::ladder::{Ladder, Ranges};
use super::problem::Problem;
use super::ramp;
use super::switching::{self, Switching};
use super::thresholds;
use super::view::View;
use crate::config::Rule;
use crate::control::decision::Reason;
use crate::control::observe::IDLE_PERIOD_SECS;
use crate::queueing::{Error, Result};
use crate::units::{KiloHertz, duration_from_secs};

/// A saturated CPU measures a load just under 1, where the solvers are ill-conditioned and nothing
/// is left to save.
const GREATEST_LOAD: f64 = 0.98;

/// A solved rule.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Plan {
    parameters: Parameters,
    pub budget: Budget,
    /// The least step while an idle machine is polled rarely, so that work which arrives meanwhile keeps its budget.
    pub idle_step: usize,
    /// Predicted energy per second of work, over that of idling.
    pub joules_per_work: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Parameters {
    Thresholds(Ladder),
    Ramp(Ladder),
    Switching(Switching),
}

impl Plan {
    /// The cheapest plan of one rule. `auto` is the ramp, which needs no view of the backlog.
    pub fn solve(rule: Rule, problem: &Problem) -> Result<Self> {
        if problem.load > GREATEST_LOAD {
            return Err(Error::Unstable { arriving: problem.load, served: GREATEST_LOAD });
        }
        let budget = Budget::solve(problem)?;
        let (parameters, joules_per_work) = match rule {
            Rule::Auto | Rule::Ramp => ramp::solve(problem, &budget).map(|(it, cost)| (Parameters::Ramp(it), cost)),
            Rule::Thresholds => {
                thresholds::solve(problem, &budget).map(|(it, cost)| (Parameters::Thresholds(it), cost))
            }
            Rule::Switching => switching::solve(problem, &budget).map(|(it, cost)| (Parameters::Switching(it), cost)),
        }?;
        let idle_loss = budget.lost.min(problem.tuning.idle_loss * problem.latency);
        let idle_step = problem.steps.at_least(1.0 - idle_loss / IDLE_PERIOD_SECS).max(budget.slowest_step);
        Ok(Self { parameters, budget, idle_step, joules_per_work })
    }

    pub fn rule(&self) -> Rule {
        match self.parameters {
            Parameters::Thresholds(_) => Rule::Thresholds,
            Parameters::Ramp(_) => Rule::Ramp,
            Parameters::Switching(_) => Rule::Switching,
        }
    }

    /// The step for the next interval, given the `current` one.
    pub fn step(&self, view: &View, current: usize, rng: &mut SmallRng) -> (usize, Reason) {
        match &self.parameters {
            Parameters::Thresholds(rule) => (rule.step(view), Reason::Backlog(duration_from_secs(rule.level(view)))),
            Parameters::Ramp(rule) if rule.step(view) > rule.table.step(view.lost) => {
                (rule.step(view), Reason::Crowd(view.tasks.round() as u32))
            }
            Parameters::Ramp(rule) => (rule.step(view), Reason::Lost(duration_from_secs(view.lost))),
            Parameters::Switching(rule) => rule.step(view, current, rng),
        }
    }

    /// When the kernel should ask for another decision, if `step` was chosen in `view`. A rule that draws at
    /// random has no thresholds, and is polled.
    pub fn ranges(&self, view: &View, step: usize) -> Option<Ranges> {
        match &self.parameters {
            Parameters::Thresholds(rule) | Parameters::Ramp(rule) => Some(rule.ranges(view, step)),
            Parameters::Switching(_) => None,
        }
    }

    /// Each frequency in use, and the level from which it applies.
    pub fn levels(&self, steps: &EfficientSteps) -> Vec<(KiloHertz, Duration)> {
        let levels = match &self.parameters {
            Parameters::Thresholds(rule) => rule.table.steps_in_use(),
            Parameters::Ramp(rule) => ramp::ages(&rule.table, steps.speeds()),
            Parameters::Switching(rule) => rule.steps().map(|step| (step, 0.0)).collect(),
        };
        levels.into_iter().map(|(step, level)| (steps.frequencies()[step], duration_from_secs(level))).collect()
    }
}
