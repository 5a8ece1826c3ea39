//! Looking after one governed policy, about once a second.

use std::time::Duration;

use super::effect::EffectCheck;
use super::faults::{Faults, RateLimit};
use crate::config::Config;
use crate::daemon::status::Membership;
use crate::linux::{Backend, Cpufreq, Note, Policy, Reading, SharedActuator, clock_of};
use crate::machine::{Clock, FrequencyRange};
use crate::units::KiloHertz;

/// A policy that is governed, or in a dry run would be.
#[derive(Debug)]
pub struct GovernedPolicy {
    pub policy: Policy,
    /// None in a dry run.
    pub actuator: Option<SharedActuator>,
    /// The limits that others have set.
    pub limits: FrequencyRange,
    pub clock: Clock,
    /// The frequency that it runs at whatever is decided.
    pub actual: Option<KiloHertz>,
    effect: EffectCheck,
    logged_limits: FrequencyRange,
    limit_lines: RateLimit,
}

impl GovernedPolicy {
    /// Starts at the highest frequency allowed.
    pub fn new(cpufreq: &Cpufreq, policy: Policy, actuator: Option<SharedActuator>, config: &Config) -> Self {
        let clock = clock_of(cpufreq, &policy, config);
        let (limits, actual) = (policy.limits(), actuator.is_none().then(|| running_at(&policy)));
        let (effect, limit_lines) = Default::default();
        let governed = Self { policy, actuator, limits, clock, actual, effect, logged_limits: limits, limit_lines };
        governed.tell_range(config);
        governed.run_fast(config);
        governed
    }

    /// Follows a new configuration, or a change in the hardware.
    pub fn reprice(&mut self, cpufreq: &Cpufreq, config: &Config) {
        self.clock = clock_of(cpufreq, &self.policy, config);
        self.tell_range(config);
    }

    fn tell_range(&self, config: &Config) {
        if let Some(actuator) = &self.actuator {
            actuator.lock().set_range(self.policy.steps.range(), self.top_within(self.policy.steps.range(), config));
        }
    }

    fn top_within(&self, limits: FrequencyRange, config: &Config) -> KiloHertz {
        let allowed = limits.under(&config.limits);
        self.policy.steps.within(allowed, &[]).last().copied().unwrap_or(allowed.max)
    }

    /// A failure is reported by the next [`Self::check`].
    pub fn run_fast(&self, config: &Config) {
        if let Some(actuator) = &self.actuator {
            let _ = actuator.lock().set(self.top_within(self.limits, config));
        }
    }

    fn backend(&self) -> Backend {
        self.actuator.as_ref().map_or(self.policy.backend, |actuator| actuator.lock().backend())
    }

    pub fn detail(&self) -> String {
        governed_detail(self.backend(), self.limits)
    }

    pub fn membership(&self, domain: usize) -> Membership {
        Membership { domain, power: self.clock.power_source, stuck_at: self.effect.stuck_at() }
    }

    /// The line that announces it.
    pub fn introduction(&self, config: &Config) -> Note {
        let verb = if self.actuator.is_some() { "governing" } else { "would govern" };
        let allowed = self.limits.under(&config.limits);
        let (backend, power) = (self.backend().name(), self.clock.power_source);
        Note::info(&self.policy.name, format!("{verb} through {backend}, {allowed}, with power from {power}"))
    }

    /// Repeats the request, checks that it has had an effect, and follows the limits.
    pub fn check(&mut self, reading: &Reading, faults: &mut Faults, now: Duration) -> Vec<Note> {
        let mut notes = Vec::new();
        if let Some(actuator) = self.actuator.clone() {
            let name = &self.policy.name.clone();
            let refreshed = actuator.lock().refresh(self.effect.is_suspect());
            if let Err(error) = refreshed {
                notes.extend(faults.seen(name, "the frequency cannot be set", error, now));
            }
            self.limits = actuator.lock().limits(reading.min, reading.max);
            self.check_effect(&actuator);
            if let Some(found) = self.actual {
                let detail = format!(
                    "it runs at {found} whatever is asked; the driver may be failing, or the firmware \
                     overriding it: see `dmesg` and `fluidfreq check`"
                );
                notes.extend(faults.seen(name, "requests have no effect", detail, now));
            }
        } else {
            self.limits = self.policy.steps.range().narrowed(reading.min, reading.max);
            self.actual = Some(running_at(&self.policy));
        }
        notes.extend(self.note_limits(now));
        notes
    }

    fn check_effect(&mut self, actuator: &SharedActuator) {
        let asked = actuator.lock().steady_request();
        let found = self.policy.current_frequency();
        if let (Some(asked), Some(found)) = (asked.filter(|_| actuator.lock().steady_request() == asked), found) {
            self.effect.observe(self.limits.clamp(asked), found, self.policy.steps.top());
        }
        self.actual = self.effect.stuck_at();
    }

    fn note_limits(&mut self, now: Duration) -> Option<Note> {
        if self.limits == self.logged_limits || !self.limit_lines.allows(now) {
            return None;
        }
        let (name, limits, full) = (&self.policy.name, self.limits, self.policy.steps.range());
        self.logged_limits = limits;
        Some(if limits == full {
            Note::info(name, format!("the limits moved: using the full range, {limits}"))
        } else {
            let mut message = format!("the limits moved: planning within {limits}, of the hardware's {full}");
            if self.actuator.as_ref().is_some_and(|actuator| actuator.lock().is_under_passing_cap()) {
                message += "; a higher scaling_max_freq written before this cap lifts cannot be seen, and is lost";
            }
            Note { is_warning: limits.max < full.max, ..Note::info(name, message) }
        })
    }
}

/// The state of a governed policy, in words.
pub fn governed_detail(backend: Backend, limits: FrequencyRange) -> String {
    format!("governed through {}, {limits}", backend.name())
}

/// The frequency that someone else's governor has chosen.
fn running_at(policy: &Policy) -> KiloHertz {
    policy.current_frequency().map_or(policy.limits().max, |found| policy.steps.range().clamp(found))
}
