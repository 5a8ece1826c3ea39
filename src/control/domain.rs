//! What the controller is told about one cpufreq policy.

use crate::config::{Policy, PowerCurve, Target};
use crate::units::KiloHertz;

/// CPUs that share a clock, the steps they may use just now, and what is asked of them.
#[derive(Clone, Debug, PartialEq)]
pub struct Domain {
    /// Member CPUs, online or not.
    pub cpus: Vec<usize>,
    /// The steps inside the live and configured limits: ascending, and at least one.
    pub steps: Vec<Step>,
    /// The hardware's top frequency. Work is measured in seconds at this frequency.
    pub full_speed: KiloHertz,
    /// Power of one idle CPU.
    pub idle_watts: f64,
    pub target: Target,
    pub policy: Policy,
}

/// One frequency and its price.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Step {
    pub frequency: KiloHertz,
    /// Power of one busy CPU.
    pub watts: f64,
}

impl Step {
    /// Prices each frequency on `curve`.
    pub fn priced(frequencies: &[KiloHertz], curve: &PowerCurve) -> Vec<Self> {
        frequencies.iter().map(|&frequency| Self { frequency, watts: curve.watts_at(frequency) }).collect()
    }
}
