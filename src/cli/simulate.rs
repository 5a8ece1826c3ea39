//! `fluidfreq simulate`.

use std::io::Write;
use std::path::PathBuf;
use std::time::Duration;

use super::{Failure, MachineArgs};
use crate::sim::{Contender, Setup, profiles};
use crate::units::parse_duration;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The load to replay
    #[arg(long, value_name = "FILE")]
    trace: PathBuf,
    /// Serve from a pool of threads, so that each request has its own
    #[arg(long, value_name = "N", num_args = 0..=1, default_value = "1", default_missing_value = "96")]
    threads: usize,
    /// Who takes part, separated by commas [default: all]
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    contenders: Vec<Contender>,
    /// The target's latency [default: the configuration's]
    #[arg(long, value_name = "TIME", value_parser = parse_duration)]
    latency: Option<Duration>,
    /// Simulate this many CPUs
    #[arg(long, value_name = "N", default_value = "1")]
    cpus: usize,
    /// How many CPUs share a clock [default: all]
    #[arg(long, value_name = "N")]
    cpus_per_policy: Option<usize>,
    /// Simulate a kernel without /proc/schedstat
    #[arg(long)]
    no_schedstat: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    machine: MachineArgs,
}

pub fn run(args: Args, out: &mut dyn Write) -> Result<(), Failure> {
    let mut config = args.machine.load_config()?;
    config.target.latency = args.latency.unwrap_or(config.target.latency);
    let workload = crate::trace::read(&args.trace)?;
    let mut machine = profiles::lab().with_cpus(args.cpus, args.cpus_per_policy.unwrap_or(args.cpus));
    machine.has_schedstat = !args.no_schedstat;
    let setup = Setup { threads: args.threads, ..Setup::new(&machine, &workload, &config) };
    let mut results = Vec::new();
    for contender in if args.contenders.is_empty() { Contender::ALL.to_vec() } else { args.contenders } {
        let outcome = setup.run(contender);
        let (name, joules, late) = (contender.to_string(), outcome.joules, outcome.latency.late);
        let [mean, p99] = [outcome.latency.mean, outcome.latency.p99].map(|time| time.as_secs_f64() * 1e3);
        let switches = outcome.switches as f64 / workload.duration().as_secs_f64().max(1e-3);
        if !args.json {
            writeln!(out, "{name:22}{joules:8.2} J{mean:8.1} ms mean{p99:8.1} ms p99{:7.2}% late", late * 100.0)?;
        }
        results.push(serde_json::json!({
            "contender": name, "joules": joules, "mean_ms": mean, "p99_ms": p99, "late": late,
            "switches_per_s": switches,
        }));
    }
    if args.json {
        writeln!(out, "{:#}", serde_json::json!({ "results": results }))?;
    }
    Ok(())
}
