//! From the flags to what is simulated: a load, a machine and a target.

use super::flags::{Args, HardwareArgs};
use crate::cli::common::Failure;
use crate::config::{BALANCED, Config, PartialTarget};
use crate::input::{printable, unknown};
use crate::linux::Cpufreq;
use crate::render::counted;
use crate::sim::{Case, KernelVersion, Machine, profiles, workloads};
use crate::trace::{self, Host, MAX_SPAN, Trace, describe_host};

fn this_machine(args: &Args, config: &Config) -> Option<Machine> {
    let has_schedstat = args.paths.procfs.join("schedstat").exists();
    let (host, _) = describe_host(&Cpufreq::new(&args.paths.sysfs), config, has_schedstat);
    host.check().ok().and_then(|()| Machine::like("this", &host, config))
}

fn named_machine(name: &str, args: &Args, config: &Config) -> Result<Machine, Failure> {
    match name {
        "this" => this_machine(args, config).ok_or_else(|| {
            let sysfs = printable(&args.paths.sysfs.display().to_string());
            Failure::Machine(format!("there is no usable cpufreq policy under {sysfs}; choose a machine from --list"))
        }),
        "config" => Machine::configured(config).ok_or_else(|| {
            Failure::Input("the configuration has no [power] table; add one, or choose a machine from --list".into())
        }),
        _ => profiles::named(name).ok_or_else(|| {
            let all = profiles::all();
            let names = ["this", "config"].into_iter().chain(all.iter().map(|(machine, _)| machine.name.as_str()));
            Failure::Input(unknown("machine", name, &names.collect::<Vec<_>>()))
        }),
    }
}

fn default_machine(args: &Args, config: &Config, recorded: Option<&Host>, notes: &mut Vec<String>) -> Machine {
    if let Some(machine) = recorded.and_then(|host| Machine::like("recorded", host, config)) {
        return machine;
    }
    let model = Machine::configured(config).or_else(|| this_machine(args, config)).unwrap_or_else(|| {
        notes
            .push("There is neither cpufreq nor a power table here, so the lab's CPU stands in: see --machine.".into());
        let mut lab = profiles::lab();
        lab.clusters[0].idle_watts = config.power.idle_watts;
        lab
    });
    let has_schedstat = recorded.map_or(model.has_schedstat, |host| host.has_schedstat);
    Machine { has_schedstat, ..model.with_cpus(recorded.map_or(1, |host| host.cpus.len()), 1) }
}

fn adjusted(mut machine: Machine, flags: &HardwareArgs) -> Machine {
    if let Some(cpus) = flags.cpus {
        machine = machine.with_cpus(cpus, flags.cpus_per_policy.unwrap_or(cpus));
    }
    for cluster in &mut machine.clusters {
        cluster.switch_delay = flags.switch_delay.unwrap_or(cluster.switch_delay);
        cluster.idle_watts = flags.idle_watts.unwrap_or(cluster.idle_watts);
    }
    machine.awake_watts = flags.awake_watts.unwrap_or(machine.awake_watts);
    machine.rest_watts = flags.rest_watts.unwrap_or(machine.rest_watts);
    machine.has_schedstat &= !flags.no_schedstat;
    // Invariance and Linux 6.12 each bring the other, unless both are given.
    let is_invariant = flags.invariant.unwrap_or(machine.is_invariant || flags.kernel == Some(KernelVersion::V6_12));
    let kernel = flags.kernel.unwrap_or(if is_invariant { KernelVersion::V6_12 } else { KernelVersion::V6_1 });
    Machine { kernel, is_invariant, ..machine }
}

pub fn case_of(args: &Args) -> Result<Case, Failure> {
    let mut config = args.paths.load_config()?;
    config.target =
        PartialTarget { latency: args.latency, percentile: args.percentile }.over(config.target_for("", BALANCED));
    // A misspelt name should not wait for a large file to be read.
    let chosen = args.hardware.machine.as_deref().map(|name| named_machine(name, args, &config)).transpose()?;
    let (name, Trace { workload, host, mut notes }) = if let Some(path) = &args.trace {
        let name = path.file_name().unwrap_or(path.as_os_str()).to_string_lossy().into_owned();
        (name, trace::read(path, &args.table.options(), &args.load.scaling())?)
    } else {
        let name = args.workload.clone().unwrap_or_default();
        let workload = workloads::built_in(&name, args.load.seed, &args.load.scaling())
            .map_err(|error| Failure::Input(error.to_string()))?;
        (name, Trace { workload, host: None, notes: Vec::new() })
    };
    let machine = chosen.unwrap_or_else(|| default_machine(args, &config, host.as_ref(), &mut notes));
    let machine = adjusted(machine, &args.hardware);
    if let Some(recorded) = host.as_ref().map(|host| host.cpus.len()).filter(|&cpus| cpus > machine.cpu_count()) {
        notes.push(format!("The work of {recorded} recorded CPUs is shared among {}.", machine.cpu_count()));
    }
    let (is_inferred, server, neighbours) = (host.is_some(), args.load.server(), args.load.neighbours());
    let mut case = Case { name, workload, is_inferred, machine, config, server, neighbours, notes };
    check_waits(&case)?;
    note_surprises(&mut case);
    Ok(case)
}

fn check_waits(case: &Case) -> Result<(), Failure> {
    let in_a_row = case.workload.jobs().len().div_ceil(case.server.threads) as u32;
    if case.server.wait_per_request().saturating_mul(in_a_row) > MAX_SPAN {
        return Err(Failure::Input(format!(
            "each thread would wait between parts for more than the limit of {} days; \
             lower --parts or --part-wait, or raise --threads",
            MAX_SPAN.as_secs() / (24 * 3600)
        )));
    }
    Ok(())
}

fn note_surprises(case: &mut Case) {
    let servers = if case.is_inferred { f64::INFINITY } else { case.server.threads as f64 };
    if let Some(load) = case.workload.load().filter(|&load| load > case.machine.capacity().min(servers)) {
        case.notes.push(format!(
            "The mean load of {load:.2} CPUs is more than {} on {} can serve: see --threads, --cpus and --load.",
            counted(case.server.threads, "thread"),
            counted(case.machine.cpu_count(), "CPU"),
        ));
    }
    if let Some((load, quota)) = case.workload.load().zip(case.server.quota_cpus).filter(|(load, quota)| load > quota) {
        case.notes.push(format!("The mean load of {load:.2} CPUs is more than the quota of {quota}: see --quota."));
    }
    if case.config.policies.values().any(|own| own.exclude || own.target != PartialTarget::default()) {
        case.notes.push("Every policy is simulated under one target, whatever its own section says.".into());
    }
    if !case.config.services.is_empty() {
        case.notes.push("[services] is not simulated: give a service's target with --latency.".into());
    }
    if case.config.limits.forbids_turbo {
        case.notes.push("turbo = false is not simulated: give the base frequency as limits.max_frequency.".into());
    }
    if case.config.feedback.is_some() {
        case.notes.push("[feedback] is not simulated: no histogram steers these runs.".into());
    }
}
