//! The policies under test, in custody just as the daemon would hold them.

use super::Failure;
use crate::config::Config;
use crate::input::printable;
use crate::linux::{Cpufreq, CpufreqPolicy, Custody, Note, SharedActuator, Span, StateDir};
use crate::units::KiloHertz;

/// A policy whose frequency can be set.
#[derive(Clone)]
pub struct Held {
    pub policy: CpufreqPolicy,
    actuator: SharedActuator,
}

impl Held {
    pub fn set(&self, frequency: KiloHertz) -> Result<(), Failure> {
        let mut actuator = self.actuator.lock();
        actuator.forget();
        actuator.set(frequency).map_err(|error| self.failure(format!("cannot set {frequency}: {error}")))
    }

    fn failure(&self, problem: String) -> Failure {
        Failure::Machine(printable(&format!("{}: {problem}; see `fluidfreq check`", self.policy.name)))
    }
}

pub struct Rig {
    cpufreq: Cpufreq,
    custody: Custody,
    /// All that the machine has.
    pub policy_count: usize,
    pub held: Vec<Held>,
    /// The policies that cannot be measured, each with the reason.
    pub left_out: Vec<Note>,
}

impl Rig {
    pub fn take(cpufreq: Cpufreq, state: StateDir, config: &Config) -> Self {
        let mut custody = Custody::new(cpufreq.clone(), state);
        let (mut policies, mut held, mut left_out) = (Vec::new(), Vec::new(), Vec::new());
        let mut leave = |name: &str, why: String| left_out.push(Note::warning(name, format!("not measured: {why}")));
        for name in cpufreq.names() {
            match cpufreq.describe(&name) {
                _ if config.is_excluded(&name) => leave(&name, "the configuration excludes it".into()),
                Ok(policy) => policies.push(policy),
                Err(reason) => leave(&name, reason.to_string()),
            }
        }
        for (answer, policy) in custody.take(&policies).into_iter().zip(policies) {
            match answer {
                Ok(actuator) => held.push(Held { policy, actuator }),
                Err(refusal) => leave(&policy.name, refusal.to_string()),
            }
        }
        let mut rig = Self { cpufreq, custody, policy_count: held.len() + left_out.len(), held, left_out };
        rig.log_warnings();
        rig
    }

    /// The limits that others hold a policy to just now. Fails if it is no longer ours.
    pub fn limits(&mut self, held: &Held) -> Result<Span, Failure> {
        let name = &held.policy.name;
        let reading = self.cpufreq.read(name).map_err(|reason| held.failure(reason.to_string()))?;
        if self.custody.governor_of(name) != Some(&reading.governor) {
            return Err(held.failure(format!("another program changed the governor to {}", reading.governor)));
        }
        if !reading.has_shape_of(&held.policy.reading) {
            return Err(held.failure("its CPUs, its driver or its boost changed during the measurement".into()));
        }
        let mut actuator = held.actuator.lock();
        actuator.refresh(false).map_err(|error| held.failure(format!("cannot set its frequency: {error}")))?;
        Ok(actuator.limits(reading.min, reading.max))
    }

    /// Saves any limit that an administrator has set meanwhile, for a `restore` after a kill.
    pub fn save(&mut self) -> Result<(), Failure> {
        self.custody.save().map_err(|error| Failure::Other(error.to_string()))
    }

    pub fn give_back(mut self) -> Result<(), Failure> {
        self.custody.give_back_all();
        self.log_warnings();
        if self.custody.is_in_debt() {
            return Err(Failure::Other("not every policy was restored; run `fluidfreq restore`".into()));
        }
        if !self.held.is_empty() {
            super::progress::say("The CPUs' settings are restored.");
        }
        Ok(())
    }

    fn log_warnings(&mut self) {
        for note in Note::merged(self.custody.take_notes()).iter().filter(|note| note.is_warning) {
            tracing::warn!("{}", printable(&note.to_string()));
        }
    }
}
