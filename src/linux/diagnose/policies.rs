//! Findings on how each policy would be governed.

use super::findings::{Findings, Severity};
use crate::config::Config;
use crate::linux::attribute;
use crate::linux::cpufreq::{Boost, Cpufreq, Policy, clock_of, is_claimed};
use crate::linux::takeover::USERSPACE;
use crate::machine::{Backend, PowerSource};

/// A change that takes longer than this, a fifth of the sampling period, shows in the latency.
const SLOW_SWITCH_NS: u32 = 2_000_000;
const NONE: &str = "none needed";

impl Findings {
    /// Explains how `policy` would be governed.
    pub fn add_policy(&mut self, cpufreq: &Cpufreq, policy: &Policy, config: &Config) {
        let name = &policy.name;
        let (limits, range) = (policy.limits(), policy.steps.range());
        if is_claimed(&policy.folder.join("scaling_governor")) {
            self.add(Severity::Note, name, "a running fluidfreq governs it, so its settings are the daemon's", NONE);
        } else if policy.reading.governor == USERSPACE || limits.min == limits.max {
            let message = "it is held at one frequency, by hand or by a killed run";
            self.add(Severity::Warning, name, message, "unless that is meant, fluidfreq restore --unpin");
        } else if limits != range {
            let message = format!("limited to {limits} of the hardware's {range}, and fluidfreq stays inside that");
            let fix = "if it is not the heat or the firmware, widen scaling_min_freq and scaling_max_freq";
            self.add(if limits.max < range.max { Severity::Warning } else { Severity::Note }, name, message, fix);
        }
        self.add_backend(policy);
        self.add_steps(policy);
        if policy.clock_cpus != policy.cpus {
            self.add(Severity::Note, name, "shares its clock with another policy, so they are decided together", NONE);
        }
        let latency = attribute::read(&policy.folder.join("cpuinfo_transition_latency")).ok();
        // The largest value means unknown.
        if let Some(ns) =
            latency.and_then(|text| text.parse::<u32>().ok()).filter(|ns| (SLOW_SWITCH_NS..u32::MAX).contains(ns))
        {
            let message = format!("a change of frequency takes {:.1} ms", f64::from(ns) / 1e6);
            self.add(Severity::Warning, name, message, "keep the latency target many times longer than that");
        }
        if clock_of(cpufreq, policy, config).power_source == PowerSource::Generic {
            let message = "power comes from the generic curve: there is no [power] table, and no kernel energy model \
                           that this user can read";
            self.add(
                Severity::Note,
                name,
                message,
                "measure a table with `fluidfreq calibrate`, or write one under [power]",
            );
        }
    }

    fn add_backend(&mut self, policy: &Policy) {
        let (message, fix) = match policy.backend {
            Backend::Limits if policy.keeps_schedutil => {
                ("energy-aware scheduling needs schedutil, so that is kept and only a ceiling is set", NONE)
            }
            Backend::Limits => ("the firmware chooses the frequency, so only a ceiling is set", NONE),
            Backend::SetspeedAndCeiling => {
                ("the hardware takes setspeed only as a floor, so a ceiling is set too", NONE)
            }
            Backend::Setspeed if policy.lists(USERSPACE) => return,
            Backend::Setspeed => (
                "the userspace governor is not listed; the kernel loads it on demand, and failing that only a ceiling is set",
                "to be sure of it, modprobe cpufreq_userspace",
            ),
        };
        self.add(Severity::Note, &policy.name, message, fix);
    }

    fn add_steps(&mut self, policy: &Policy) {
        let (steps, name) = (&policy.steps, &policy.name);
        let planned = steps.within(steps.range(), &[]).len();
        if !steps.is_table() {
            self.add(
                Severity::Note,
                name,
                "the driver has no frequency table, so steps are spread over its range",
                NONE,
            );
        } else if planned < steps.all().len() {
            self.add(Severity::Note, name, format!("the table is long, so a plan uses {planned} of its steps"), NONE);
        }
        if steps.top_is_turbo() {
            let message = format!("the top entry, {}, stands for the whole turbo range, and is priced so", steps.top());
            self.add(Severity::Note, name, message, NONE);
        } else if let Some(Boost { reaches, .. }) = policy.boost {
            let how = reaches.map_or("beyond that, and is priced by the speed that a run measures".into(), |speed| {
                format!("to {speed}, and is planned and priced so")
            });
            self.add(Severity::Note, name, format!("the top entry, {}, boosts {how}", steps.top()), NONE);
        } else if let Some(boosted) = policy.reading.hardware_max.filter(|&max| max > steps.top()) {
            let message = format!("the hardware can reach {boosted}, beyond the top step of {}", steps.top());
            self.add(Severity::Note, name, message, NONE);
        }
    }

    /// Points out cores of different speeds.
    pub fn add_hybrid<'a>(&mut self, policies: impl Iterator<Item = &'a Policy>) {
        let mut kinds: Vec<_> = policies.map(|policy| (policy.capacity, policy.steps.top())).collect();
        kinds.dedup();
        if kinds.len() > 1 {
            self.add(Severity::Note, "", "the cores differ in speed, so each is planned against its own top", NONE);
        }
    }
}
