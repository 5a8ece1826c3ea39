//! Looking after one governed policy, about once a second.

use std::time::Duration;

use super::effect::EffectWatch;
use super::faults::{Faults, Ration};
use super::status::Standing;
use crate::config::{Config, PowerCurve};
use crate::linux::{Backend, Cpufreq, CpufreqPolicy, Note, PowerSource, Reading, SharedActuator, Span, power_curve};
use crate::units::KiloHertz;

/// A policy that is governed, or in a dry run would be.
#[derive(Debug)]
pub struct Watch {
    pub policy: CpufreqPolicy,
    /// None in a dry run.
    pub actuator: Option<SharedActuator>,
    /// The limits that others have set.
    pub limits: Span,
    pub curve: PowerCurve,
    pub power: PowerSource,
    /// The frequency that it runs at whatever is decided.
    pub actual: Option<KiloHertz>,
    effect: EffectWatch,
    logged_limits: Span,
    limit_lines: Ration,
}

impl Watch {
    /// Starts at the highest frequency allowed.
    pub fn new(cpufreq: &Cpufreq, policy: CpufreqPolicy, actuator: Option<SharedActuator>, config: &Config) -> Self {
        let (curve, power) = power_curve(cpufreq, &policy, &config.power_for(&policy.name).table);
        let (limits, actual) = (policy.limits(), actuator.is_none().then(|| running_at(&policy)));
        let (effect, limit_lines) = Default::default();
        let watch = Self { policy, actuator, limits, curve, power, actual, effect, logged_limits: limits, limit_lines };
        watch.tell_range(config);
        watch.run_fast(config);
        watch
    }

    /// Follows a new configuration, or a change in the hardware.
    pub fn reprice(&mut self, cpufreq: &Cpufreq, config: &Config) {
        (self.curve, self.power) = power_curve(cpufreq, &self.policy, &config.power_for(&self.policy.name).table);
        self.tell_range(config);
    }

    fn tell_range(&self, config: &Config) {
        if let Some(actuator) = &self.actuator {
            actuator.lock().set_range(self.policy.steps.span(), self.top_within(self.policy.steps.span(), config));
        }
    }

    fn top_within(&self, limits: Span, config: &Config) -> KiloHertz {
        let allowed = limits.narrowed(config.limits.min_frequency, config.limits.max_frequency);
        self.policy.steps.within(allowed, &[]).last().copied().unwrap_or(allowed.max)
    }

    /// A failure is reported by the next [`Self::tend`].
    pub fn run_fast(&self, config: &Config) {
        if let Some(actuator) = &self.actuator {
            let _ = actuator.lock().set(self.top_within(self.limits, config));
        }
    }

    fn backend(&self) -> Backend {
        self.actuator.as_ref().map_or(self.policy.backend, |actuator| actuator.lock().backend())
    }

    pub fn standing(&self) -> Standing {
        let stuck_at = self.effect.stuck_at();
        Standing::Governed { backend: self.backend(), limits: self.limits, power: self.power, stuck_at }
    }

    /// The line that announces it.
    pub fn introduction(&self, config: &Config) -> Note {
        let verb = if self.actuator.is_some() { "governing" } else { "would govern" };
        let allowed = self.limits.narrowed(config.limits.min_frequency, config.limits.max_frequency);
        let (backend, power) = (self.backend().name(), self.power);
        Note::info(&self.policy.name, format!("{verb} through {backend}, {allowed}, with power from {power}"))
    }

    /// Repeats the request, checks that it has had an effect, and follows the limits.
    pub fn tend(&mut self, reading: &Reading, faults: &mut Faults, now: Duration) -> Vec<Note> {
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
            self.limits = self.policy.steps.span().narrowed(reading.min, reading.max);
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
        let (name, limits, full) = (&self.policy.name, self.limits, self.policy.steps.span());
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

/// The frequency that someone else's governor has chosen.
fn running_at(policy: &CpufreqPolicy) -> KiloHertz {
    policy.current_frequency().map_or(policy.limits().max, |found| policy.steps.span().clamp(found))
}
