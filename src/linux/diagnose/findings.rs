//! Facts about the machine that its owner should know, each with its fix.

use std::path::Path;

use nix::errno::Errno;
use nix::unistd::{AccessFlags, access};

use super::absence::{NoCpufreq, require_cpufreq};
use super::rivals::{find_rivals, find_udev_rules};
use crate::config::Config;
use crate::input::printable;
use crate::linux::attribute;
use crate::linux::cpufreq::{Cpufreq, Unusable, is_claimed};
use crate::linux::energy::MeterError;
use crate::linux::events::NoEvents;
use crate::linux::note::Note;
use crate::linux::procfs::ProcReader;
use crate::linux::takeover::StateDir;

/// How much a finding matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Severity {
    /// Something cannot be governed.
    Problem,
    /// Governing may be disturbed or limited.
    Warning,
    Note,
}

impl Severity {
    pub fn name(self) -> &'static str {
        match self {
            Self::Problem => "problem",
            Self::Warning => "warning",
            Self::Note => "note",
        }
    }
}

/// One fact about the machine, with its fix.
#[derive(Clone, Debug, PartialEq)]
pub struct Finding {
    pub severity: Severity,
    /// The policies that it concerns; none if it is about the whole machine.
    pub policies: Vec<String>,
    pub message: String,
    pub fix: String,
}

impl From<Finding> for Note {
    fn from(finding: Finding) -> Self {
        let message = format!("{}; to fix: {}", finding.message, finding.fix);
        Self { subject: Self::subject_of(&finding.policies), is_warning: finding.severity < Severity::Note, message }
    }
}

/// A list of findings, in which those that hold for several policies stand once.
#[derive(Debug, Default)]
pub struct Findings(Vec<Finding>);

impl Findings {
    /// `policy` is empty for the whole machine.
    pub(super) fn add(&mut self, severity: Severity, policy: &str, message: impl ToString, fix: impl ToString) {
        let (message, fix) = (message.to_string(), fix.to_string());
        let policies = Some(policy.to_owned()).filter(|name| !name.is_empty());
        match self.0.iter_mut().find(|known| known.message == message) {
            Some(known) => known.policies.extend(policies),
            None => self.0.push(Finding { severity, policies: policies.into_iter().collect(), message, fix }),
        }
    }

    /// The gravest first.
    pub fn into_sorted(mut self) -> Vec<Finding> {
        self.0.sort_by_key(|finding| finding.severity);
        self.0
    }

    /// Names the other power managers.
    pub fn add_rivals(&mut self, procfs: &Path, config: &Config) {
        for (rival, is_running) in find_rivals(procfs, config.supply.follows_desktop) {
            let how = if is_running { "is running" } else { "is set up to run" };
            let message =
                format!("{} {how}, and fluidfreq steps back from a policy whose governor it changes", rival.name);
            self.add(Severity::Warning, "", message, rival.fix);
        }
        for rule in find_udev_rules(procfs).iter().map(|name| printable(name)) {
            let message = format!("the udev rule {rule} writes a governor, and fluidfreq steps back when it does");
            self.add(Severity::Warning, "", message, format!("ln -sf /dev/null /etc/udev/rules.d/{rule}"));
        }
    }

    /// Says where a valid configuration does not fit this machine.
    pub fn add_misfits(&mut self, cpufreq: &Cpufreq, config: &Config) {
        let names = cpufreq.names();
        for name in config.policies.keys().filter(|name| !names.contains(name)) {
            let fix = "use a name that `fluidfreq check` lists";
            self.add(Severity::Warning, name, "it is in the configuration but not on this machine", fix);
        }
        let limits = config.limits;
        for policy in cpufreq.usable_policies().iter().filter(|policy| !config.is_excluded(&policy.name)) {
            let forbids_turbo = limits.forbids_turbo || config.profiles.0.values().any(|it| it.forbids_turbo);
            if forbids_turbo && policy.base.is_none() {
                let message = "its driver does not tell where turbo begins, so turbo = false has no effect";
                self.add(Severity::Warning, &policy.name, message, "set max_frequency to the CPU's base frequency");
            }
            let range = policy.steps.range();
            if let Some(max) = limits.max_frequency.filter(|&max| max <= range.min) {
                let message = format!("limits.max_frequency is {max}, so it never leaves the bottom of {range}");
                self.add(Severity::Warning, &policy.name, message, "raise or remove limits.max_frequency");
            }
            if let Some(min) = limits.min_frequency.filter(|&min| min >= range.max) {
                let message = format!("limits.min_frequency is {min}, so it never leaves the top of {range}");
                self.add(Severity::Warning, &policy.name, message, "lower or remove limits.min_frequency");
            }
        }
    }

    /// Looks at everything but the single policies. Returns whether the load can be read.
    pub fn add_machine(&mut self, cpufreq: &Cpufreq, procfs: &Path, state_dir: &Path) -> bool {
        let names = cpufreq.names();
        if let Err(NoCpufreq { cause, fix }) = require_cpufreq(cpufreq, procfs) {
            self.add(Severity::Problem, "", cause, fix);
        }
        let governor = |name: &String| cpufreq.folder().join(name).join("scaling_governor");
        match names.first().map(|name| access(&governor(name), AccessFlags::W_OK)) {
            Some(Err(Errno::EROFS)) => {
                let fix = "in a container, mount the host's /sys/devices/system/cpu read-write";
                self.add(Severity::Warning, "", "sysfs is read-only here, so only a dry run will work", fix);
            }
            Some(Err(Errno::EACCES)) => {
                self.add(Severity::Note, "", "this user may only do a dry run", "start the service, or run as root");
            }
            _ => {}
        }
        if StateDir::has_settings(state_dir) && !names.iter().any(|name| is_claimed(&governor(name))) {
            let message = format!(
                "a killed run has left saved settings in {}, or one that had stepped back",
                state_dir.display()
            );
            self.add(Severity::Warning, "", message, "fluidfreq restore");
        }
        self.add_boost(cpufreq);
        self.add_global_limits(cpufreq);
        let reader = ProcReader::open(procfs);
        match &reader {
            Err(error) => self.add(Severity::Problem, "", error, "mount procfs, or name it with --procfs"),
            Ok(reader) if !reader.has_schedstat() => {
                let message = "this kernel has no /proc/schedstat, so the load is read from the coarser /proc/stat";
                self.add(Severity::Note, "", message, "use a kernel built with CONFIG_SCHEDSTATS");
            }
            Ok(_) => {}
        }
        reader.is_ok()
    }

    fn add_boost(&mut self, cpufreq: &Cpufreq) {
        let no_turbo = cpufreq.folder().with_file_name("intel_pstate").join("no_turbo");
        for (switch, off, on) in [(cpufreq.folder().join("boost"), "0", "1"), (no_turbo, "1", "0")] {
            if attribute::read(&switch).is_ok_and(|state| state == off) {
                let fix = format!("to use them, echo {on} >{}", switch.display());
                self.add(Severity::Note, "", "boost is off, so any boost frequencies go unused", fix);
            }
        }
    }

    /// What holds the CPUs back, or keeps them apart, without showing in any policy.
    fn add_global_limits(&mut self, cpufreq: &Cpufreq) {
        let cap = cpufreq.folder().with_file_name("intel_pstate").join("max_perf_pct");
        if let Some(percent @ ..100) = attribute::read(&cap).ok().and_then(|text| text.parse::<u32>().ok()) {
            let message = format!(
                "max_perf_pct caps every CPU at {percent}% of its top, which scaling_max_freq does not show; fluidfreq \
                 stays below it"
            );
            let fix = format!("if neither thermald nor TLP means it, echo 100 >{}", cap.display());
            self.add(Severity::Warning, "", message, fix);
        }
        let isolated = attribute::read(&cpufreq.folder().with_file_name("isolated")).unwrap_or_default();
        if attribute::parse_cpu_list(&isolated).is_some_and(|cpus| !cpus.is_empty()) {
            let message = format!(
                "the isolated CPUs {} are governed too, and a change of frequency may interrupt them",
                printable(&isolated)
            );
            self.add(Severity::Warning, "", message, "to leave one alone, set `exclude = true` under [policies.NAME]");
        }
    }

    pub fn add_unmetered(&mut self, reason: &MeterError) {
        let message = format!("energy can be modelled but not measured: {reason}");
        self.add(Severity::Note, "", message, format!("to measure it, {}", reason.fix()));
    }

    pub fn add_no_events(&mut self, reason: &NoEvents) {
        let message = format!("the configuration asks for the scheduler's events, which cannot be had: {reason}");
        self.add(Severity::Warning, "", message, "remove the cause, or set [control] observer to \"auto\"");
    }

    pub fn add_unusable(&mut self, name: &str, reason: &Unusable) {
        let (severity, fix) = match reason {
            Unusable::Offline => (Severity::Note, "none needed: it is governed once one is online"),
            Unusable::OneStep(_) => (Severity::Problem, "enable frequency scaling in the firmware or the device tree"),
            Unusable::NoSteps(_) | Unusable::Unreadable(_) => {
                (Severity::Problem, "look for the driver's complaint in `dmesg`; a newer kernel or firmware may help")
            }
        };
        self.add(severity, name, format!("left alone: {reason}"), fix);
    }

    pub fn add_excluded(&mut self, name: &str) {
        self.add(Severity::Note, name, "excluded by the configuration", "to govern it, remove its `exclude`");
    }
}
