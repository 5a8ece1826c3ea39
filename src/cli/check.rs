//! `fluidfreq check`.

use std::io::{self, Write};

use serde::Serialize;
use sysinfo::System;

use super::status::wording::cpu_ranges;
use super::{Failure, MachineArgs};
use crate::config::Config;
use crate::input::printable;
use crate::linux::{
    Cpufreq, CpufreqPolicy, EnergyMeter, Finding, Findings, MeterKind, Note, PowerSupply, Unusable, power_curve,
};
use crate::units::KiloHertz;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    machine: MachineArgs,
}

#[derive(Serialize)]
struct Report {
    version: u32,
    kernel: Option<String>,
    governable: bool,
    supply: &'static str,
    meter: Option<MeterReport>,
    policies: Vec<PolicyReport>,
    findings: Vec<FindingReport>,
}

#[derive(Serialize)]
struct MeterReport {
    kind: &'static str,
    name: String,
}

#[derive(Default, Serialize)]
struct PolicyReport {
    name: String,
    cpus: Vec<usize>,
    backend: &'static str,
    steps_khz: Vec<KiloHertz>,
    driver: Option<String>,
    governor: Option<String>,
    min_khz: Option<KiloHertz>,
    max_khz: Option<KiloHertz>,
    power: Option<&'static str>,
    /// Why the backend is `none`.
    reason: Option<String>,
}

#[derive(Serialize)]
struct FindingReport {
    severity: &'static str,
    policies: Vec<String>,
    message: String,
    fix: String,
}

const NO_BACKEND: &str = "none";

pub fn run(args: Args, out: &mut dyn Write) -> Result<(), Failure> {
    let report = examine(&args.machine, &args.machine.load_config()?);
    if args.json {
        serde_json::to_writer_pretty(&mut *out, &report).map_err(io::Error::from)?;
        writeln!(out)?;
    } else {
        print(&report, out)?;
    }
    if report.governable { Ok(()) } else { Err(Failure::Machine("this machine cannot be governed".into())) }
}

fn examine(machine: &MachineArgs, config: &Config) -> Report {
    let cpufreq = Cpufreq::new(&machine.sysfs);
    let mut findings = Findings::default();
    let sees_load = findings.add_machine(&cpufreq, &machine.procfs, &machine.state_dir);
    findings.add_rivals(&machine.procfs);
    findings.add_misfits(&cpufreq, config);
    let described: Vec<_> = cpufreq.names().into_iter().map(|name| (cpufreq.describe(&name), name)).collect();
    findings.add_hybrid(described.iter().filter_map(|(policy, _)| policy.as_ref().ok()));
    let policies: Vec<_> = described
        .into_iter()
        .map(|(policy, name)| examine_policy(&cpufreq, name, policy, config, &mut findings))
        .collect();
    let meter = EnergyMeter::find(&machine.sysfs, &MeterKind::ALL).inspect_err(|reason| findings.add_unmetered(reason));
    let show = |Finding { severity, policies, message, fix }| FindingReport {
        severity: severity.name(),
        policies,
        message,
        fix,
    };
    Report {
        version: 1,
        kernel: System::kernel_version(),
        governable: sees_load && policies.iter().any(|policy| policy.backend != NO_BACKEND),
        supply: PowerSupply::of(&machine.sysfs).name(),
        meter: meter.ok().map(|meter| MeterReport { kind: meter.kind().name(), name: meter.to_string() }),
        policies,
        findings: findings.into_sorted().into_iter().map(show).collect(),
    }
}

fn examine_policy(
    cpufreq: &Cpufreq,
    name: String,
    described: Result<CpufreqPolicy, Unusable>,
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
    let allowed = policy.limits().narrowed(config.limits.min_frequency, config.limits.max_frequency);
    PolicyReport {
        steps_khz: policy.steps.all().to_vec(),
        min_khz: Some(allowed.min),
        max_khz: Some(allowed.max),
        power: Some(power_curve(cpufreq, &policy, &config.power_for(&policy.name).table).1.name()),
        driver: policy.reading.driver,
        governor: Some(policy.reading.governor),
        ..report
    }
}

fn print(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let governed = report.policies.iter().filter(|policy| report.governable && policy.backend != NO_BACKEND).count();
    let kernel = printable(report.kernel.as_deref().unwrap_or_default());
    match report.policies.len() {
        0 => writeln!(out, "Linux {kernel} has no cpufreq policy here.")?,
        all => writeln!(out, "Linux {kernel}: {governed} of {all} cpufreq policies can be governed.")?,
    }
    let meter = report.meter.as_ref().map_or("none", |meter| &meter.name);
    writeln!(out, "Power supply: {}. Energy meter: {meter}.", report.supply)?;
    let rows = rows(&report.policies);
    if rows.len() > 1 {
        writeln!(out)?;
        let width = |column: usize| rows.iter().map(|row| row[column].len()).max().unwrap_or_default();
        for row in &rows {
            let cells: String =
                row.iter().enumerate().map(|(column, cell)| format!("{cell:0$}  ", width(column))).collect();
            writeln!(out, "{}", cells.trim_end())?;
        }
    }
    for FindingReport { severity, policies, message, fix } in &report.findings {
        let line = Note::info(&Note::subject_of(policies), message);
        writeln!(out, "\n{severity}: {}\n  fix: {}", printable(&line.to_string()), printable(fix))?;
    }
    Ok(())
}

/// A heading, and one row for each run of policies that are alike.
fn rows(policies: &[PolicyReport]) -> Vec<Vec<String>> {
    let traits = |policy: &PolicyReport| {
        let or_dash = |text: Option<&str>| text.unwrap_or("-").to_owned();
        let range =
            |ends: Option<(KiloHertz, KiloHertz)>| ends.map(|(min, max)| format!("{:.0}-{:.0}", min.mhz(), max.mhz()));
        let steps = &policy.steps_khz;
        [
            or_dash(policy.driver.as_deref()),
            or_dash(policy.governor.as_deref()),
            policy.backend.to_owned(),
            steps.len().to_string(),
            or_dash(range(steps.first().copied().zip(steps.last().copied())).as_deref()),
            or_dash(range(policy.min_khz.zip(policy.max_khz)).as_deref()),
            or_dash(policy.power),
        ]
    };
    let heading = ["policy", "CPUs", "driver", "governor", "backend", "steps", "MHz", "allowed", "power"];
    let row = |alike: &[PolicyReport]| {
        let names: Vec<_> = alike.iter().map(|policy| &policy.name).collect();
        let cpus = alike.iter().flat_map(|policy| &policy.cpus).copied().collect();
        [Note::subject_of(&names), cpu_ranges(cpus)].into_iter().chain(traits(&alike[0])).collect()
    };
    let runs = policies.chunk_by(|a, b| traits(a) == traits(b));
    [heading.map(str::to_owned).to_vec()].into_iter().chain(runs.map(row)).collect()
}
