//! Where a policy's power figures come from.

use std::fmt;
use std::fs;
use std::path::Path;

use super::attribute::{self, parse_cpu_list};
use super::policy::{Cpufreq, CpufreqPolicy};
use crate::config::{PowerCurve, PowerPoint};

/// Bits of an energy model's `flags`, from `include/linux/energy_model.h`.
const IN_MICROWATTS: u64 = 1;
const ARTIFICIAL: u64 = 1 << 2;

/// The origin of a power curve, best first. Its `Display` completes "power from ...".
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PowerSource {
    Configured,
    EnergyModel,
    /// An energy model on an abstract scale, scaled to 1 W at the top.
    EnergyModelShape,
    Generic,
}

impl PowerSource {
    /// The name in JSON.
    pub fn name(self) -> &'static str {
        match self {
            Self::Configured => "configuration",
            Self::EnergyModel => "energy-model",
            Self::EnergyModelShape => "energy-model-shape",
            Self::Generic => "generic",
        }
    }
}

impl fmt::Display for PowerSource {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Configured => "the [power] table in the configuration",
            Self::EnergyModel => "the kernel's energy model",
            Self::EnergyModelShape => "the kernel's energy model (its shape only: it is not in watts)",
            Self::Generic => "the generic curve",
        })
    }
}

/// The `configured` table if there is one, else the kernel's energy model, else the generic curve.
pub fn power_curve(cpufreq: &Cpufreq, policy: &CpufreqPolicy, configured: &[PowerPoint]) -> (PowerCurve, PowerSource) {
    if !configured.is_empty() {
        return (PowerCurve::Table(configured.to_vec()), PowerSource::Configured);
    }
    let domains = fs::read_dir(cpufreq.sysfs().join("kernel/debug/energy_model")).into_iter().flatten().flatten();
    let holds_policy = |domain: &Path| {
        let cpus = attribute::read(&domain.join("cpus")).ok().and_then(|text| parse_cpu_list(&text));
        cpus.is_some_and(|cpus| policy.cpus.iter().any(|cpu| cpus.contains(cpu)))
    };
    let model = domains.map(|entry| entry.path()).find(|domain| holds_policy(domain)).and_then(|it| energy_model(&it));
    model.unwrap_or((PowerCurve::Generic { top: policy.steps.top() }, PowerSource::Generic))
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
