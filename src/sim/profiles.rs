//! Built-in machines: the lab's, and those of `profiles.toml`.

use std::time::Duration;

use serde::Deserialize;

use super::machine::{Cluster, KernelVersion, Machine, SampleCost};
use crate::config::Power;
use crate::machine::{Clock, Step, Steps};
use crate::units::KiloHertz;

/// The lab's guest: one Cortex-A72 of the RK3399, at 436 µW per MHz and volt squared, with idle free.
pub fn lab() -> Machine {
    let volts =
        [(408, 0.8), (600, 0.8), (816, 0.825), (1008, 0.875), (1200, 0.95), (1416, 1.025), (1608, 1.1), (1800, 1.2)];
    let step = |(mhz, volts): (u32, f64)| Step {
        frequency: KiloHertz(mhz * 1000),
        watts: 436e-6 * f64::from(mhz) * volts * volts,
    };
    let power_source = "the lab's model of a Cortex-A72 (dynamic power only)";
    // The guest runs one instruction a nanosecond. There, `sample_cpu_seconds` of `status --json` reads
    // 22, 85 and 133 µs with one, two and four CPUs.
    let cost = SampleCost { first_cpu_us: 22, further_cpu_us: 24, proc_stat_us: 39 };
    let timed_sample = Some((KernelVersion::V6_12, cost));
    Machine { timed_sample, ..Machine::single("lab", power_source, volts.map(step).to_vec(), 0.0) }
}

/// The lab's guest as `--kernel` makes it: 6.12 brings invariance with it.
#[cfg(any(test, feature = "unstable-internals"))]
pub fn lab_with(kernel: KernelVersion) -> Machine {
    Machine { kernel, is_invariant: kernel == KernelVersion::V6_12, ..lab() }
}

/// Every built-in machine with its description, the lab's first.
pub fn all() -> Vec<(Machine, String)> {
    let file: File = toml::from_str(include_str!("profiles.toml")).expect("the built-in profiles are valid");
    let posted = file.machine.into_iter().map(|profile| (profile.machine(), profile.description));
    [(lab(), "The lab's virtual machine".into())].into_iter().chain(posted).collect()
}

pub fn named(name: &str) -> Option<Machine> {
    all().into_iter().map(|(machine, _)| machine).find(|machine| machine.name == name)
}

#[derive(Deserialize)]
struct File {
    machine: Vec<Profile>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Profile {
    name: String,
    description: String,
    power_source: String,
    #[serde(default)]
    awake_watts: f64,
    #[serde(default)]
    rest_watts: f64,
    cluster: Vec<Cores>,
}

/// The keys are explained in the file.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Cores {
    policies: Option<usize>,
    cpus: usize,
    speed: Option<f64>,
    switch_delay_us: u64,
    mhz: Vec<f64>,
    milliwatts: Option<Vec<f64>>,
    millivolts: Option<Vec<f64>>,
}

impl Cores {
    fn speed(&self) -> f64 {
        self.speed.unwrap_or(self.mhz[self.mhz.len() - 1])
    }

    fn steps(&self) -> Vec<Step> {
        let (top, khz) = (self.mhz.len() - 1, |step: usize| KiloHertz((self.mhz[step] * 1e3).round() as u32));
        let frequencies = Steps::from_table((0..=top).map(khz).collect()).expect("a built-in profile has steps");
        let generic = Clock::new(frequencies, &Power::default());
        let watts = |step: usize| match (&self.milliwatts, &self.millivolts) {
            (Some(milliwatts), _) => milliwatts[step] / 1e3,
            (None, Some(volts)) => self.mhz[step] / self.mhz[top] * (volts[step] / volts[top]).powi(2),
            (None, None) => generic.step(khz(step)).watts,
        };
        (0..=top).map(|step| Step { frequency: khz(step), watts: watts(step) }).collect()
    }
}

impl Profile {
    fn machine(&self) -> Machine {
        let fastest = self.cluster.iter().map(Cores::speed).fold(0.0, f64::max);
        let mut numbers = 0..;
        let policies = self.cluster.iter().flat_map(|cores| std::iter::repeat_n(cores, cores.policies.unwrap_or(1)));
        let clusters = policies.map(|cores| Cluster {
            cpus: numbers.by_ref().take(cores.cpus).collect(),
            steps: cores.steps(),
            capacity: cores.speed() / fastest,
            idle_watts: 0.0,
            switch_delay: Duration::from_micros(cores.switch_delay_us),
        });
        Machine {
            name: self.name.clone(),
            power_source: self.power_source.clone(),
            clusters: clusters.collect(),
            awake_watts: self.awake_watts,
            rest_watts: self.rest_watts,
            has_schedstat: true,
            kernel: KernelVersion::V6_12,
            is_invariant: true,
            timed_sample: None,
        }
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;

    #[test]
    fn every_profile_has_ascending_priced_steps_and_a_fastest_core() {
        for (machine, _) in all() {
            for cluster in &machine.clusters {
                assert!(!cluster.cpus.is_empty(), "{}", machine.name);
                assert!(cluster.steps.is_sorted_by(|a, b| a.frequency < b.frequency), "{}", machine.name);
                assert!(cluster.steps.iter().all(|step| step.watts > 0.0 && step.watts < 10.0), "{}", machine.name);
            }
            assert_eq!(machine.clusters.iter().map(|cluster| cluster.capacity).fold(0.0, f64::max), 1.0);
        }
    }

    #[test]
    fn the_rk3588_has_little_cores_and_two_big_clocks() {
        let machine = named("rk3588").unwrap();
        let cpus: Vec<_> = machine.clusters.iter().map(|cluster| cluster.cpus.clone()).collect();
        assert_eq!(cpus, [vec![0, 1, 2, 3], vec![4, 5], vec![6, 7]]);
        assert_eq!(machine.kinds(), [vec![0], vec![1, 2]]);
        assert_relative_eq!(machine.clusters[0].capacity, 530.0 * 1800.0 / (1024.0 * 2400.0));
    }
}
