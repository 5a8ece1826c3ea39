//! A clock domain: CPUs that share a clock, as the controller is told of them.

use super::backend::Backend;
use super::clock::{Clock, Step};
use super::steps::FrequencyRange;
use crate::config::{Config, Rule, Target};
use crate::units::KiloHertz;

/// CPUs that share a clock, the steps they may use just now, and what is asked of them.
#[derive(Clone, Debug, PartialEq)]
pub struct Domain {
    /// Member CPUs, online or not.
    pub cpus: Vec<usize>,
    /// The steps inside the live and configured limits: ascending, and at least one.
    pub steps: Vec<Step>,
    /// The hardware's top step. Work is measured in seconds at this step.
    pub full_speed: KiloHertz,
    /// The frequency at which that step really runs, if it is known to boost beyond its label.
    pub boosted: Option<KiloHertz>,
    /// Power of one idle CPU.
    pub idle_watts: f64,
    /// What the machine draws while any of its CPUs is busy, here or elsewhere.
    pub awake_watts: f64,
    /// Whether the power figures are real watts, and not only the shape of a curve.
    pub is_in_watts: bool,
    pub target: Target,
    pub rule: Rule,
    pub backend: Backend,
}

impl Domain {
    /// The domain of `cpus` on `clock`, inside the `limits` that others have set and those of the configuration.
    pub fn new(cpus: Vec<usize>, clock: &Clock, limits: FrequencyRange, target: Target, config: &Config) -> Self {
        let mut allowed = clock.steps.within(limits.under(&config.limits), &clock.curve.listed_frequencies());
        let is_over_cap = clock.boosted.zip(config.limits.max_frequency).is_some_and(|(speed, cap)| speed > cap);
        if is_over_cap && allowed.len() > 1 {
            allowed.pop_if(|step| *step == clock.steps.top());
        }
        Self {
            cpus,
            steps: allowed.into_iter().map(|frequency| clock.step(frequency)).collect(),
            full_speed: clock.steps.top(),
            boosted: clock.boosted,
            idle_watts: clock.idle_watts,
            awake_watts: clock.awake_watts(),
            is_in_watts: clock.power_source.is_in_watts(),
            target,
            rule: config.control.rule,
            backend: Backend::default(),
        }
    }

    /// The frequency at which a `step` really runs.
    pub fn speed_of(&self, step: KiloHertz) -> KiloHertz {
        self.boosted.filter(|_| step == self.full_speed).unwrap_or(step)
    }

    /// The power of one busy CPU at the step nearest to `frequency`.
    pub fn watts_near(&self, frequency: KiloHertz) -> f64 {
        self.steps.iter().min_by_key(|step| step.frequency.0.abs_diff(frequency.0)).map_or(0.0, |step| step.watts)
    }

    /// The fastest step that is allowed.
    pub fn top(&self) -> KiloHertz {
        self.steps.last().map_or(self.full_speed, |step| step.frequency)
    }
}
