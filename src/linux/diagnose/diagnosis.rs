//! The whole machine at once: the JSON of `fluidfreq check`. Fields may be added, but never changed.

use std::path::Path;

use serde::Serialize;
use sysinfo::System;

use super::findings::{Finding, Findings};
use crate::config::{Config, Observer};
use crate::linux::cpufreq::{Cpufreq, Policy, Unusable, clock_of};
use crate::linux::energy::{EnergyMeter, MeterKind, PowerSupply};
use crate::linux::events::{NoEvents, ObserverReport, Support};
use crate::units::KiloHertz;

#[derive(Serialize)]
pub struct Diagnosis {
    pub version: u32,
    pub kernel: Option<String>,
    pub governable: bool,
    /// The one that `run` would use, if it were started like this command.
    pub observer: ObserverReport,
    pub supply: &'static str,
    pub meter: Option<MeterReport>,
    pub policies: Vec<PolicyReport>,
    pub findings: Vec<FindingReport>,
}

#[derive(Serialize)]
pub struct MeterReport {
    pub kind: &'static str,
    pub name: String,
}

#[derive(Default, Serialize)]
pub struct PolicyReport {
    pub name: String,
    pub cpus: Vec<usize>,
    pub backend: &'static str,
    pub steps_khz: Vec<KiloHertz>,
    pub driver: Option<String>,
    pub governor: Option<String>,
    pub min_khz: Option<KiloHertz>,
    pub max_khz: Option<KiloHertz>,
    pub power: Option<&'static str>,
    /// Why the backend is `none`.
    pub reason: Option<String>,
}

#[derive(Serialize)]
pub struct FindingReport {
    pub severity: &'static str,
    pub policies: Vec<String>,
    pub message: String,
    pub fix: String,
}

pub const NO_BACKEND: &str = "none";

pub fn diagnose(sysfs: &Path, procfs: &Path, state_dir: &Path, config: &Config) -> Diagnosis {
    let cpufreq = Cpufreq::for_governing(sysfs, procfs);
    let mut findings = Findings::default();
    let sees_load = findings.add_machine(&cpufreq, procfs, state_dir);
    findings.add_rivals(procfs, config);
    findings.add_misfits(&cpufreq, config);
    let described: Vec<_> = cpufreq.names().into_iter().map(|name| (cpufreq.describe(&name), name)).collect();
    findings.add_hybrid(described.iter().filter_map(|(policy, _)| policy.as_ref().ok()));
    let policies: Vec<_> = described
        .into_iter()
        .map(|(policy, name)| examine_policy(&cpufreq, name, policy, config, &mut findings))
        .collect();
    let meter = EnergyMeter::find(sysfs, &MeterKind::ALL).inspect_err(|reason| findings.add_unmetered(reason));
    let observer = examine_observer(sysfs, procfs, config, &mut findings);
    let show = |Finding { severity, policies, message, fix }| FindingReport {
        severity: severity.name(),
        policies,
        message,
        fix,
    };
    Diagnosis {
        version: 1,
        kernel: System::kernel_version(),
        governable: sees_load && policies.iter().any(|policy| policy.backend != NO_BACKEND),
        observer,
        supply: PowerSupply::of(sysfs).name(),
        meter: meter.ok().map(|meter| MeterReport { kind: meter.kind().name(), name: meter.to_string() }),
        policies,
        findings: findings.into_sorted().into_iter().map(show).collect(),
    }
}

fn examine_observer(sysfs: &Path, procfs: &Path, config: &Config, findings: &mut Findings) -> ObserverReport {
    match (config.control.observer, Support::find(sysfs, procfs)) {
        (Observer::Procfs, _) => ObserverReport::procfs_as_configured(),
        (_, Ok(_)) => ObserverReport::events(),
        (configured, Err(reason)) => {
            // The service has a privilege that whoever runs this check may lack.
            if configured == Observer::Events && reason != NoEvents::Unprivileged {
                findings.add_no_events(&reason);
            }
            ObserverReport::procfs_for_lack_of_events(&reason)
        }
    }
}

fn examine_policy(
    cpufreq: &Cpufreq,
    name: String,
    described: Result<Policy, Unusable>,
    config: &Config,
    findings: &mut Findings,
) -> PolicyReport {
    let mut report = PolicyReport { cpus: cpufreq.cpus_of(&name), name, backend: NO_BACKEND, ..Default::default() };
    let policy = match described {
        Ok(policy) => policy,
        Err(reason) => {
            findings.add_unusable(&report.name, &reason);
            return PolicyReport { reason: Some(reason.to_string()), ..report };
        }
    };
    if config.is_excluded(&policy.name) {
        findings.add_excluded(&policy.name);
        report.reason = Some("excluded by the configuration".into());
    } else {
        findings.add_policy(cpufreq, &policy, config);
        report.backend = policy.backend.name();
    }
    let allowed = policy.allowed(policy.limits(), &config.limits);
    PolicyReport {
        steps_khz: policy.steps.all().to_vec(),
        min_khz: Some(allowed.min),
        max_khz: Some(allowed.max),
        power: Some(clock_of(cpufreq, &policy, config).power_source.name()),
        driver: policy.reading.driver,
        governor: Some(policy.reading.governor),
        ..report
    }
}
