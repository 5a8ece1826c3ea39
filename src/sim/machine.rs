//! What is simulated: clusters of CPUs, their steps and their power.

use std::time::Duration;

use crate::config::{Config, Power, PowerPoint};
use crate::machine::{Clock, Step, Steps};
use crate::trace::Host;
use crate::units::KiloHertz;

const CONFIGURED: &str = "the [power] table in the configuration";

/// The version of Linux whose scheduler and schedutil are modelled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KernelVersion {
    V6_1,
    V6_12,
}

impl KernelVersion {
    pub const fn name(self) -> &'static str {
        match self {
            Self::V6_1 => "6.1",
            Self::V6_12 => "6.12",
        }
    }

    pub fn scheduler(self) -> &'static str {
        match self {
            Self::V6_1 => "CFS",
            Self::V6_12 => "EEVDF",
        }
    }
}

/// The CPU time that fluidfreq takes for one sample.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SampleCost {
    pub first_cpu_us: u64,
    pub further_cpu_us: u64,
    /// For `/proc/stat`, which is not read on one CPU with `/proc/schedstat`.
    pub proc_stat_us: u64,
}

impl SampleCost {
    const ASSUMED: Self = Self { first_cpu_us: 35, further_cpu_us: 2, proc_stat_us: 0 };
}

/// A whole machine. Its CPUs are numbered from zero without gaps.
#[derive(Clone, Debug, PartialEq)]
pub struct Machine {
    pub name: String,
    /// Where its power figures come from. Completes "power from ...".
    pub power_source: String,
    pub clusters: Vec<Cluster>,
    /// Drawn while any CPU is busy, beside the CPUs' own power.
    pub awake_watts: f64,
    /// Drawn by everything but the CPUs. Zero if it is not known.
    pub rest_watts: f64,
    pub kernel: KernelVersion,
    /// Whether the kernel has `/proc/schedstat`.
    pub has_schedstat: bool,
    /// Whether the scheduler's load tracking allows for the frequency, which changes schedutil's formula.
    pub is_invariant: bool,
    /// Where a sample has been timed on this machine: under which kernel, and the result.
    pub timed_sample: Option<(KernelVersion, SampleCost)>,
}

/// CPUs that share a clock: one cpufreq policy.
#[derive(Clone, Debug, PartialEq)]
pub struct Cluster {
    pub cpus: Vec<usize>,
    /// Ascending, and at least one.
    pub steps: Vec<Step>,
    /// Speed at the top step, as a share of the fastest cluster's.
    pub capacity: f64,
    /// Power of one idle CPU.
    pub idle_watts: f64,
    /// How long the old frequency stays in force after a new one is asked for.
    pub switch_delay: Duration,
}

impl Machine {
    /// One CPU with these steps, on Linux 6.1 as it is in the lab.
    pub fn single(name: &str, power_source: &str, steps: Vec<Step>, idle_watts: f64) -> Self {
        let cluster = Cluster { cpus: vec![0], steps, capacity: 1.0, idle_watts, switch_delay: Duration::ZERO };
        Self {
            name: name.into(),
            power_source: power_source.into(),
            clusters: vec![cluster],
            awake_watts: 0.0,
            rest_watts: 0.0,
            kernel: KernelVersion::V6_1,
            has_schedstat: true,
            is_invariant: false,
            timed_sample: None,
        }
    }

    /// One CPU whose steps are the points of the configuration's power table, if there is one.
    pub fn configured(config: &Config) -> Option<Self> {
        let steps: Vec<_> =
            config.power.table.iter().map(|p| Step { frequency: p.frequency, watts: p.watts }).collect();
        let Power { idle_watts, awake_watts, .. } = config.power;
        (!steps.is_empty()).then(|| Self { awake_watts, ..Self::single("config", CONFIGURED, steps, idle_watts) })
    }

    /// A real machine, if it has cpufreq. Where the configuration gives power figures, they win.
    pub fn like(name: &str, host: &Host, config: &Config) -> Option<Self> {
        let mut power_source = host.power_source.as_str();
        let mut clusters = Vec::new();
        for policy in &host.policies {
            let mut steps: Vec<_> = policy.steps.iter().map(|s| Step { frequency: s.khz, watts: s.watts }).collect();
            let (power, mut idle_watts) = (config.power_for(&policy.name), policy.idle_watts);
            if power.idle_watts > 0.0 || !power.table.is_empty() {
                idle_watts = power.idle_watts;
            }
            if !power.table.is_empty() {
                let frequencies = Steps::from_table(steps.iter().map(|step| step.frequency).collect())?;
                steps = Clock::new(frequencies, &power).priced_steps();
                power_source = CONFIGURED;
            }
            clusters.push(Cluster {
                cpus: policy.cpus.iter().filter_map(|&cpu| host.column_of(cpu)).collect(),
                steps,
                capacity: host.share_of_fastest(policy),
                idle_watts,
                switch_delay: Duration::from_micros(policy.switch_delay_us.into()),
            });
        }
        let (name, power_source) = (name.into(), power_source.into());
        let (kernel, has_schedstat) = (KernelVersion::V6_12, host.has_schedstat);
        let awake_watts = if config.power.awake_watts > 0.0 { config.power.awake_watts } else { host.awake_watts };
        let machine = Self {
            name,
            power_source,
            clusters,
            awake_watts,
            rest_watts: 0.0,
            kernel,
            has_schedstat,
            is_invariant: true,
            timed_sample: None,
        };
        (!machine.clusters.is_empty()).then_some(machine)
    }

    /// The clusters' indices, grouped so that those with the same steps and speed are together.
    pub fn kinds(&self) -> Vec<Vec<usize>> {
        let mut kinds: Vec<Vec<usize>> = Vec::new();
        for (index, cluster) in self.clusters.iter().enumerate() {
            let is_alike = |other: &Cluster| other.steps == cluster.steps && other.capacity == cluster.capacity;
            match kinds.iter_mut().find(|kind| is_alike(&self.clusters[kind[0]])) {
                Some(kind) => kind.push(index),
                None => kinds.push(vec![index]),
            }
        }
        kinds
    }

    /// The same kernel on `cpus` copies of the fastest core, `per_policy` of them to a clock.
    pub fn with_cpus(mut self, cpus: usize, per_policy: usize) -> Self {
        let model = self.clusters.iter().max_by(|a, b| a.capacity.total_cmp(&b.capacity)).cloned();
        if let Some(model) = model {
            let numbers: Vec<usize> = (0..cpus.max(1)).collect();
            let copy = |cpus: &[usize]| Cluster { cpus: cpus.to_vec(), ..model.clone() };
            self.clusters = numbers.chunks(per_policy.max(1)).map(copy).collect();
        }
        self
    }

    pub fn cpu_count(&self) -> usize {
        self.clusters.iter().map(|cluster| cluster.cpus.len()).sum()
    }

    /// The CPU time of one of fluidfreq's samples. It samples less often where that is long.
    pub fn sample_cost(&self) -> Duration {
        let timed = self.timed_sample.filter(|&(kernel, _)| kernel == self.kernel);
        let (cost, further_cpus) = (timed.map_or(SampleCost::ASSUMED, |(_, cost)| cost), self.cpu_count() as u64 - 1);
        let proc_stat_us = if further_cpus > 0 || !self.has_schedstat { cost.proc_stat_us } else { 0 };
        Duration::from_micros(cost.first_cpu_us + cost.further_cpu_us * further_cpus + proc_stat_us)
    }

    /// Work that all CPUs together do in a second at their top steps.
    pub fn capacity(&self) -> f64 {
        self.clusters.iter().map(|cluster| cluster.capacity * cluster.cpus.len() as f64).sum()
    }

    /// Power with every CPU idle.
    pub fn idle_watts(&self) -> f64 {
        self.clusters.iter().map(|cluster| cluster.idle_watts * cluster.cpus.len() as f64).sum()
    }
}

impl Cluster {
    /// Its steps and prices, as the daemon would find them on a real machine.
    pub fn clock(&self) -> Option<Clock> {
        let table = self.steps.iter().map(|step| PowerPoint { frequency: step.frequency, watts: step.watts }).collect();
        let steps = Steps::from_table(self.steps.iter().map(|step| step.frequency).collect())?;
        Some(Clock::new(steps, &Power { idle_watts: self.idle_watts, awake_watts: 0.0, table }))
    }

    pub fn top_step(&self) -> usize {
        self.steps.len() - 1
    }

    pub fn top(&self) -> KiloHertz {
        self.steps[self.top_step()].frequency
    }

    /// Seconds of work that one CPU does in a second at `step`. Speed is in proportion to frequency.
    pub fn speed(&self, step: usize) -> f64 {
        self.capacity * self.khz(step) / self.khz(self.top_step())
    }

    pub(super) fn khz(&self, step: usize) -> f64 {
        f64::from(self.steps[step].frequency.0)
    }

    /// The slowest step at or above `khz`, else the top one.
    pub(super) fn step_at_least(&self, khz: f64) -> usize {
        self.steps.partition_point(|step| f64::from(step.frequency.0) < khz).min(self.top_step())
    }

    /// The fastest step at or below `khz`, else the bottom one.
    pub(super) fn step_at_most(&self, khz: f64) -> usize {
        self.steps.partition_point(|step| f64::from(step.frequency.0) <= khz).saturating_sub(1)
    }

    pub(super) fn step_nearest(&self, khz: f64) -> usize {
        let (below, above) = (self.step_at_most(khz), self.step_at_least(khz));
        if khz - self.khz(below) < self.khz(above) - khz { below } else { above }
    }
}
