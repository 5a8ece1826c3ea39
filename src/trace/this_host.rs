//! This machine, as a recording describes it and the simulator copies it.

use std::fs;

use super::{Host, HostPolicy, HostStep};
use crate::config::Config;
use crate::linux::{Cpufreq, Policy, clock_of};

/// The kernel's scale for a CPU's capacity.
const FULL_CAPACITY: u32 = 1024;

/// The policies that could be governed, and the machine that they make up. Without cpufreq it has no CPUs.
pub fn describe_host(cpufreq: &Cpufreq, config: &Config, has_schedstat: bool) -> (Host, Vec<Policy>) {
    let policies = cpufreq.usable_policies();
    let mut host =
        Host { cpus: Vec::new(), has_schedstat, power_source: String::new(), awake_watts: 0.0, policies: Vec::new() };
    for policy in &policies {
        let clock = clock_of(cpufreq, policy, config);
        // A driver that does not know its delay says 2^32 - 1.
        let delay = fs::read_to_string(policy.folder.join("cpuinfo_transition_latency")).unwrap_or_default();
        let delay_ns = delay.trim().parse::<u32>().ok().filter(|&ns| ns != u32::MAX);
        host.cpus.extend(&policy.cpus);
        host.power_source = clock.power_source.to_string();
        host.awake_watts = clock.awake_watts();
        host.policies.push(HostPolicy {
            name: policy.name.clone(),
            cpus: policy.cpus.clone(),
            capacity: policy.capacity.unwrap_or(FULL_CAPACITY).clamp(1, FULL_CAPACITY),
            idle_watts: clock.idle_watts,
            switch_delay_us: delay_ns.unwrap_or(0) / 1000,
            steps: clock
                .priced_steps()
                .iter()
                .map(|step| HostStep { khz: step.frequency, watts: step.watts })
                .collect(),
        });
    }
    host.cpus.sort_unstable();
    (host, policies)
}
