//! A policy's power figures, from the configuration or the kernel's energy model.

use std::fs;
use std::path::Path;

use super::policy::{Cpufreq, Policy};
use crate::config::{Config, PowerPoint};
use crate::linux::attribute::{self, parse_cpu_list};
use crate::machine::{Clock, PowerCurve, PowerSource};

/// Bits of an energy model's `flags`, from `include/linux/energy_model.h`.
const IN_MICROWATTS: u64 = 1;
const ARTIFICIAL: u64 = 1 << 2;

/// A policy's clock, priced by the configuration's table, else by the kernel's energy model, else by the generic curve.
pub fn clock_of(cpufreq: &Cpufreq, policy: &Policy, config: &Config) -> Clock {
    let boosted = policy.boost.and_then(|boost| boost.reaches);
    let clock = Clock { boosted, ..Clock::new(policy.steps.clone(), &config.power_for(&policy.name)) };
    if clock.power_source == PowerSource::Configured {
        return clock;
    }
    let domains = fs::read_dir(cpufreq.sysfs().join("kernel/debug/energy_model")).into_iter().flatten().flatten();
    let holds_policy = |domain: &Path| {
        let cpus = attribute::read(&domain.join("cpus")).ok().and_then(|text| parse_cpu_list(&text));
        cpus.is_some_and(|cpus| policy.cpus.iter().any(|cpu| cpus.contains(cpu)))
    };
    let model = domains.map(|entry| entry.path()).find(|domain| holds_policy(domain)).and_then(|it| energy_model(&it));
    match model {
        Some((curve, power_source)) => Clock { curve, power_source, ..clock },
        None => {
            let knee = attribute::read_frequency(&policy.folder.join("amd_pstate_lowest_nonlinear_freq")).ok();
            Clock { curve: PowerCurve::Generic { top: boosted.unwrap_or(policy.steps.top()), knee }, ..clock }
        }
    }
}

/// One performance domain in debugfs, which only root can read.
fn energy_model(domain: &Path) -> Option<(PowerCurve, PowerSource)> {
    let flags = attribute::read(&domain.join("flags")).ok();
    let flags = flags.and_then(|text| u64::from_str_radix(text.trim_start_matches("0x"), 16).ok()).unwrap_or(0);
    if flags & ARTIFICIAL != 0 {
        // Such figures only rank the CPUs for the scheduler. They say nothing of frequency.
        return None;
    }
    let point = |state: &Path| {
        let power: u64 = attribute::read(&state.join("power")).ok()?.parse().ok()?;
        let frequency = attribute::read_frequency(&state.join("frequency")).ok()?;
        (power > 0 && frequency.0 > 0).then_some(PowerPoint { frequency, watts: power as f64 })
    };
    let mut points: Vec<_> = fs::read_dir(domain).ok()?.flatten().filter_map(|state| point(&state.path())).collect();
    points.sort_by_key(|point| point.frequency);
    points.dedup_by_key(|point| point.frequency);
    let [_, .., top] = points[..] else { return None };
    let (units_per_watt, source) = match flags & IN_MICROWATTS {
        0 => (top.watts, PowerSource::EnergyModelShape),
        _ => (1e6, PowerSource::EnergyModel),
    };
    points.iter_mut().for_each(|point| point.watts /= units_per_watt);
    Some((PowerCurve::Table(points), source))
}
