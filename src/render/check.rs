//! `fluidfreq check` for people: the answer, a table of the policies, then each finding.

use std::io::{self, Write};

use super::numbers::cpu_ranges;
use super::table::{Align, write_table};
use crate::input::printable;
use crate::linux::{Diagnosis, FindingReport, NO_BACKEND, Note, PolicyReport};
use crate::units::KiloHertz;

pub fn write_diagnosis(report: &Diagnosis, out: &mut dyn Write) -> io::Result<()> {
    let governed = report.policies.iter().filter(|policy| report.governable && policy.backend != NO_BACKEND).count();
    let kernel = printable(report.kernel.as_deref().unwrap_or_default());
    match report.policies.len() {
        0 => writeln!(out, "Linux {kernel} has no cpufreq policy here.")?,
        all => writeln!(out, "Linux {kernel}: {governed} of {all} cpufreq policies can be governed.")?,
    }
    let meter = report.meter.as_ref().map_or("none", |meter| &meter.name);
    writeln!(out, "Power supply: {}. Energy meter: {meter}.", report.supply)?;
    writeln!(out, "Observer: {}, as {}.", report.observer.name, report.observer.why)?;
    writeln!(out, "It cannot see: {}.", report.observer.cannot_see.join("; "))?;
    let rows = rows(&report.policies);
    if rows.len() > 1 {
        writeln!(out)?;
        write_table(out, &rows, Align::Left)?;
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
