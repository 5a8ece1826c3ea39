//! A plan under any of the rules: solving for one, and following it.

use std::time::Duration;

use rand::rngs::SmallRng;

use super::efficient_steps::EfficientSteps;
use super::problem::Problem;
use super::solved::{Solved, View};
use super::{ramp, switching, thresholds};
use crate::config::Rule;
use crate::control::decision::Reason;
use crate::queueing::{Error, Result};
use crate::units::{KiloHertz, duration_from_secs};

/// The rules that `auto` chooses among.
pub const RULES: [Rule; 3] = [Rule::Thresholds, Rule::Ramp, Rule::Switching];

/// A rule's place in [`RULES`].
pub fn rule_index(rule: Rule) -> usize {
    RULES.iter().position(|&own| own == rule).unwrap_or(0)
}

/// A saturated CPU measures a load just under 1, where the solvers are ill-conditioned and nothing
/// is left to save.
const GREATEST_LOAD: f64 = 0.98;

/// A solved rule.
pub type Plan = Solved<Parameters>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Parameters {
    Thresholds(thresholds::Parameters),
    Ramp(ramp::Parameters),
    Switching(switching::Parameters),
}

impl Plan {
    /// The cheapest plan of one rule. The search starts from `previous` where that helps.
    pub fn solve(rule: Rule, problem: &Problem, previous: Option<&Self>) -> Result<Self> {
        if problem.estimate.load > GREATEST_LOAD {
            return Err(Error::Unstable { arriving: problem.estimate.load, served: GREATEST_LOAD });
        }
        match (rule, previous.map(|plan| &plan.parameters)) {
            (Rule::Ramp, _) => Ok(ramp::solve(problem)?.map(Parameters::Ramp)),
            (Rule::Switching, _) => Ok(switching::solve(problem)?.map(Parameters::Switching)),
            (_, Some(Parameters::Thresholds(start))) => {
                Ok(thresholds::solve(problem, Some(start))?.map(Parameters::Thresholds))
            }
            _ => Ok(thresholds::solve(problem, None)?.map(Parameters::Thresholds)),
        }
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
            Parameters::Thresholds(parameters) => parameters.step(view),
            Parameters::Ramp(parameters) => parameters.step(view),
            Parameters::Switching(parameters) => parameters.step(view, current, rng),
        }
    }

    /// Each frequency in use, and the level from which it applies.
    pub fn levels(&self, steps: &EfficientSteps) -> Vec<(KiloHertz, Duration)> {
        let levels = match &self.parameters {
            Parameters::Thresholds(parameters) => parameters.table.steps_in_use(),
            Parameters::Ramp(parameters) => parameters.table.steps_in_use(),
            Parameters::Switching(parameters) => parameters.steps().map(|step| (step, 0.0)).collect(),
        };
        levels.into_iter().map(|(step, level)| (steps.frequencies()[step], duration_from_secs(level))).collect()
    }
}
