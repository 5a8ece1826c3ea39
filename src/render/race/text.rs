//! What `simulate` writes to standard output.

use std::io::{self, Write};

use serde_json::json;

use super::wording;
use crate::control::Report;
use crate::input::printable;
use crate::render::json::write_json;
use crate::render::numbers::{counted, millis};
use crate::render::table::{Align, write_table};
use crate::sim::{Case, Finish, profiles, workloads};

const JSON_VERSION: u32 = 1;

pub fn write_race(out: &mut dyn Write, case: &Case, finishes: &[Finish]) -> io::Result<()> {
    for (label, fact) in wording::facts(case) {
        writeln!(out, "{label:9}{}", printable(&fact))?;
    }
    writeln!(out)?;
    write_table(out, &wording::table(case, finishes), Align::Right)?;
    if case.is_inferred {
        writeln!(out, "* inferred")?;
    }
    if let Some(verdict) = wording::verdict(case, finishes) {
        writeln!(out, "\n{verdict}")?;
    }
    wording::notes(case, finishes).iter().try_for_each(|note| writeln!(out, "Note: {}", printable(note)))
}

pub fn write_race_json(out: &mut dyn Write, case: &Case, finishes: &[Finish]) -> io::Result<()> {
    let result = |finish: &Finish| {
        let (outcome, latency) = (&finish.outcome, &finish.outcome.latency);
        json!({
            "contender": finish.contender.to_string(),
            "joules": outcome.joules,
            "machine_joules": (case.machine.rest_watts > 0.0).then(|| outcome.machine_joules()),
            "mean_ms": millis(latency.mean),
            "p99_ms": millis(latency.p99),
            "late": latency.late,
            "held": latency.holds(&finish.target),
            "switches_per_s": outcome.switches_per_sec,
            "planned_share": outcome.daemon.as_ref().and_then(|daemon| Report::planned_share(&daemon.reports)),
            "fixed_khz": outcome.fixed,
        })
    };
    let (workload, machine, target) = (&case.workload, &case.machine, &case.config.target);
    let document = json!({
        "version": JSON_VERSION,
        "load": {
            "name": case.name,
            "requests": workload.jobs().len(),
            "seconds": workload.duration().as_secs_f64(),
            "work_seconds": workload.work().as_secs_f64(),
            "threads": case.server.threads,
        },
        "machine": { "name": machine.name, "cpus": machine.cpu_count(), "policies": machine.clusters.len() },
        "kernel": machine.kernel.name(),
        "target": { "latency_ms": millis(target.latency), "percentile": target.percentile },
        "results": finishes.iter().map(result).collect::<Vec<_>>(),
        "inferred": if case.is_inferred { &["mean_ms", "p99_ms", "late", "held"][..] } else { &[] },
        "notes": wording::notes(case, finishes),
    });
    write_json(out, &document)
}

pub fn write_built_ins(out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "Loads, for --workload:")?;
    workloads::BUILT_IN.iter().try_for_each(|(name, description)| writeln!(out, "  {name:16}{description}"))?;
    writeln!(out, "\nMachines, for --machine:")?;
    writeln!(out, "  {:16}This machine's cpufreq policies", "this")?;
    writeln!(out, "  {:16}One CPU with the steps of the configuration's [power] table", "config")?;
    profiles::all().iter().try_for_each(|(machine, description)| {
        let cpus = counted(machine.cpu_count(), "CPU");
        writeln!(out, "  {:16}{description}; {cpus}; power from {}", machine.name, machine.power_source)
    })
}
