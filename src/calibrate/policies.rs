//! The policies under test, taken over just as the daemon would.

use super::error::CalibrateError;
use super::progress::say;
use crate::config::Config;
use crate::input::printable;
use crate::linux::{Cpufreq, Note, Policy, SharedActuator, StateDir, Takeover};
use crate::machine::FrequencyRange;
use crate::units::KiloHertz;

/// A policy whose frequency can be set.
#[derive(Clone)]
pub struct TakenPolicy {
    pub policy: Policy,
    actuator: SharedActuator,
}

impl TakenPolicy {
    pub fn set(&self, frequency: KiloHertz) -> Result<(), CalibrateError> {
        let mut actuator = self.actuator.lock();
        actuator.forget();
        actuator.set(frequency).map_err(|error| self.failure(format!("cannot set {frequency}: {error}")))?;
        actuator.hasten();
        Ok(())
    }

    pub fn online_cpus(&self) -> &[usize] {
        self.policy.reading.online_cpus.as_ref().unwrap_or(&self.policy.cpus)
    }

    fn failure(&self, problem: String) -> CalibrateError {
        CalibrateError::Policy { name: self.policy.name.clone(), problem }
    }
}

pub struct TakenPolicies {
    cpufreq: Cpufreq,
    takeover: Takeover,
    /// All that the machine has.
    pub policy_count: usize,
    pub members: Vec<TakenPolicy>,
    /// The policies that cannot be measured, each with the reason.
    pub left_out: Vec<Note>,
}

impl TakenPolicies {
    pub fn take(cpufreq: Cpufreq, state: StateDir, config: &Config) -> Self {
        let mut takeover = Takeover::new(cpufreq.clone(), state);
        let (mut policies, mut members, mut left_out) = (Vec::new(), Vec::new(), Vec::new());
        let mut leave = |name: &str, why: String| left_out.push(Note::warning(name, format!("not measured: {why}")));
        for name in cpufreq.names() {
            match cpufreq.describe(&name) {
                _ if config.is_excluded(&name) => leave(&name, "the configuration excludes it".into()),
                Ok(policy) => policies.push(policy),
                Err(reason) => leave(&name, reason.to_string()),
            }
        }
        for (answer, policy) in takeover.take(&policies).into_iter().zip(policies) {
            match answer {
                Ok(actuator) => members.push(TakenPolicy { policy, actuator }),
                Err(refusal) => leave(&policy.name, refusal.to_string()),
            }
        }
        let mut taken = Self { cpufreq, takeover, policy_count: members.len() + left_out.len(), members, left_out };
        taken.log_warnings();
        taken
    }

    /// The limits that others hold a policy to just now. Fails if it is no longer ours.
    pub fn limits(&mut self, member: &TakenPolicy) -> Result<FrequencyRange, CalibrateError> {
        let name = &member.policy.name;
        let reading = self.cpufreq.read(name).map_err(|reason| member.failure(reason.to_string()))?;
        if self.takeover.governor_of(name) != Some(&reading.governor) {
            return Err(member.failure(format!("another program changed the governor to {}", reading.governor)));
        }
        if !reading.has_shape_of(&member.policy.reading) {
            return Err(member.failure("its CPUs, its driver or its boost changed during the measurement".into()));
        }
        let mut actuator = member.actuator.lock();
        actuator.is_busy = true;
        actuator.refresh(false).map_err(|error| member.failure(format!("cannot set its frequency: {error}")))?;
        Ok(actuator.limits(reading.min, reading.max))
    }

    /// Saves any limit that an administrator has set meanwhile, for a `restore` after a kill.
    pub fn save(&mut self) -> Result<(), CalibrateError> {
        self.takeover.save().map_err(CalibrateError::Unsaved)
    }

    /// Returns whether all went well.
    pub fn restore(mut self) -> bool {
        self.takeover.restore_all();
        self.log_warnings();
        let is_restored = !self.takeover.has_unrestored();
        if is_restored && !self.members.is_empty() {
            say("The CPUs' settings are restored.");
        }
        is_restored
    }

    fn log_warnings(&mut self) {
        for note in Note::merged(self.takeover.take_notes()).iter().filter(|note| note.is_warning) {
            tracing::warn!("{}", printable(&note.to_string()));
        }
    }
}
