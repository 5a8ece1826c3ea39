//! Looking after one governed policy, about once a second.

use std::time::Duration;

use super::effect::{EffectCheck, Evidence};
use super::faults::{Faults, RateLimit};
use crate::config::Config;
use crate::daemon::status::Membership;
use crate::linux::{Cpufreq, Note, Policy, Reading, SharedActuator, clock_of};
use crate::machine::{Backend, Clock, FrequencyRange};
use crate::units::KiloHertz;

/// A policy that is governed, or in a dry run would be.
#[derive(Debug)]
pub struct GovernedPolicy {
    pub policy: Policy,
    /// None in a dry run, and while it is handed back.
    pub actuator: Option<SharedActuator>,
    /// The governor that it had before, and whether that left niced work out of the load.
    pub own_governor: String,
    pub ignored_nice: bool,
    pub is_handed_back: bool,
    /// When someone else's governor was last seen to have replaced ours.
    pub stepped_back_at: Duration,
    /// The limits that others have set.
    pub limits: FrequencyRange,
    pub clock: Clock,
    /// The frequency that it runs at whatever is decided.
    pub actual: Option<KiloHertz>,
    /// Whether the hardware has been seen to share one clock across the package.
    pub has_package_clock: bool,
    effect: EffectCheck,
    logged_limits: FrequencyRange,
    limit_lines: RateLimit,
}

impl GovernedPolicy {
    /// Starts at the highest frequency allowed.
    pub fn new(cpufreq: &Cpufreq, policy: Policy, actuator: Option<SharedActuator>, config: &Config) -> Self {
        let clock = clock_of(cpufreq, &policy, config);
        let (limits, actual) = (policy.limits(), actuator.is_none().then(|| running_at(&policy)));
        let (has_package_clock, effect, limit_lines) = Default::default();
        let governed = Self {
            own_governor: policy.reading.governor.clone(),
            ignored_nice: policy.ignores_nice,
            is_handed_back: false,
            stepped_back_at: Duration::ZERO,
            policy,
            actuator,
            limits,
            clock,
            actual,
            has_package_clock,
            effect,
            logged_limits: limits,
            limit_lines,
        };
        governed.tell_range(config);
        governed.run_fast(config);
        governed
    }

    /// Keeps what an `earlier` takeover of the same policy has learnt of the hardware.
    pub fn inherit(&mut self, earlier: &Self, cpufreq: &Cpufreq, config: &Config) {
        if self.policy.reading.has_shape_of(&earlier.policy.reading) {
            (self.has_package_clock, self.policy.boost) = (earlier.has_package_clock, earlier.policy.boost);
            self.reprice(cpufreq, config);
        }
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
        let allowed = self.policy.allowed(limits, &config.limits);
        self.policy.steps.within(allowed, &[]).last().copied().unwrap_or(allowed.max)
    }

    /// A failure is reported by the next [`Self::check`].
    pub fn run_fast(&self, config: &Config) {
        if let Some(actuator) = &self.actuator {
            let _ = actuator.lock().set(self.top_within(self.limits, config));
        }
    }

    pub fn backend(&self) -> Backend {
        self.actuator.as_ref().map_or(self.policy.backend, |actuator| actuator.lock().backend())
    }

    /// The frequency that it is being asked for.
    pub fn request(&self) -> KiloHertz {
        self.actuator.as_ref().and_then(|actuator| actuator.lock().request()).unwrap_or(self.limits.max)
    }

    /// Gives way to someone else's governor. To be repeated at each scan for as long as that is in force.
    pub fn step_back(&mut self, faults: &mut Faults, now: Duration) -> Option<Note> {
        let suspended = self.actuator.as_ref()?.lock().suspend();
        if let Err(error) = suspended {
            faults.seen(&self.policy.name, "the ceiling cannot be lifted", error, now);
        }
        self.note_write_back(now)
    }

    /// Goes on after the CPUs, or our governor, have come back.
    pub fn resume(&self, config: &Config) {
        self.actuator.iter().for_each(|actuator| actuator.lock().resume());
        self.run_fast(config);
    }

    pub fn detail(&self) -> String {
        if self.is_handed_back {
            return format!("handed back to {} for a trial", self.own_governor);
        }
        governed_detail(self.backend(), self.limits)
    }

    pub fn membership(&self, domain: usize) -> Membership {
        Membership { domain, power: self.clock.power_source, stuck_at: self.effect.stuck_at() }
    }

    /// The line that announces it.
    pub fn introduction(&self, config: &Config) -> Note {
        let verb = if self.actuator.is_some() { "governing" } else { "would govern" };
        let allowed = self.policy.allowed(self.limits, &config.limits);
        let (backend, power) = (self.backend().name(), self.clock.power_source);
        Note::info(&self.policy.name, format!("{verb} through {backend}, {allowed}, with power from {power}"))
    }

    /// Repeats the request, checks that it has had an effect, and follows the limits. `neighbours` is the highest
    /// request in its package.
    pub fn check(&mut self, reading: &Reading, neighbours: KiloHertz, faults: &mut Faults, now: Duration) -> Vec<Note> {
        if let Some(actuator) = self.actuator.clone() {
            let name = &self.policy.name.clone();
            let refreshed = actuator.lock().refresh(self.effect.is_suspect());
            if let Err(error) = refreshed {
                faults.seen(name, "the frequency cannot be set", error, now);
            }
            self.limits = actuator.lock().limits(reading.min, reading.max);
            self.effect.observe(self.evidence(&actuator, neighbours));
            self.actual = self.effect.stuck_at();
            if let Some(found) = self.actual {
                let detail = format!(
                    "it runs at {found} whatever is asked; the driver may be failing, or the firmware \
                     overriding it: see `dmesg` and `fluidfreq check`"
                );
                faults.seen(name, "requests have no effect", detail, now);
            } else if let Some(found) = self.effect.throttled_to() {
                let detail = format!("heat or a power limit holds it at {found}; cool it, or loosen the target");
                faults.seen_mild(name, "the hardware is throttling", detail, now);
            }
        } else {
            self.limits = self.policy.steps.range().narrowed(reading.min, reading.max);
            self.actual = Some(running_at(&self.policy));
        }
        self.note_write_back(now).into_iter().chain(self.note_limits(now)).collect()
    }

    pub fn seems_to_share_clock(&self) -> bool {
        self.effect.shares_clock()
    }

    /// Looks how fast a boosting top step runs. Returns whether it is faster than was known.
    pub fn measure_boost(&mut self) -> bool {
        let found = self.policy.boost.and_then(|_| self.policy.current_frequency());
        self.policy.boost.as_mut().zip(found).is_some_and(|(boost, found)| boost.observe(found))
    }

    fn evidence(&self, actuator: &SharedActuator, neighbours: KiloHertz) -> Option<Evidence> {
        let asked = actuator.lock().steady_request()?;
        let is_busy = actuator.lock().is_busy;
        let evidence = Evidence {
            asked: self.limits.clamp(asked),
            accepted: (self.backend() != Backend::Limits).then(|| self.policy.accepted_frequency()).flatten(),
            delivered: is_busy.then(|| self.policy.current_frequency()).flatten(),
            neighbours,
            top: self.policy.steps.top(),
        };
        (actuator.lock().steady_request() == Some(asked)).then_some(evidence)
    }

    fn note_write_back(&mut self, now: Duration) -> Option<Note> {
        let (frequency, is_obeyed) = self.actuator.as_ref()?.lock().take_write_back()?;
        let outcome =
            if is_obeyed { "it is obeyed, but will not outlast this run" } else { "it is not taken for a cap" };
        let message = format!(
            "scaling_max_freq was set to {frequency}, a ceiling of ours that had been read, so {outcome}; \
             to cap the frequency, set limits.max_frequency"
        );
        self.limit_lines.allows(now).then(|| Note::warning(&self.policy.name, message))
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
