//! A real machine, described well enough to be simulated. A recording's header is one of these.

use serde::{Deserialize, Serialize};

use crate::input::quoted;
use crate::units::KiloHertz;

/// The most CPUs that are recorded or simulated.
pub const MAX_CPUS: usize = 4096;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Host {
    /// The kernel's numbers of the CPUs, ascending. A recording has a column for each.
    pub cpus: Vec<usize>,
    pub has_schedstat: bool,
    /// Completes "power from ...".
    pub power_source: String,
    /// Drawn while any CPU is busy. Absent from the first release.
    #[serde(default)]
    pub awake_watts: f64,
    /// Each CPU is in exactly one, or there are none: the machine has no cpufreq.
    pub policies: Vec<HostPolicy>,
}

/// CPUs that share a clock.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct HostPolicy {
    pub name: String,
    pub cpus: Vec<usize>,
    /// Speed at the top step, where the fastest CPU has 1024.
    pub capacity: u32,
    pub idle_watts: f64,
    pub switch_delay_us: u32,
    /// Ascending, and at least one.
    pub steps: Vec<HostStep>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct HostStep {
    pub khz: KiloHertz,
    /// Power of one busy CPU.
    pub watts: f64,
}

/// How a [`Host`] breaks what its fields promise.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum HostError {
    #[error("there must be 1 to {MAX_CPUS} CPUs, in ascending order")]
    Cpus,
    #[error("awake_watts is impossible")]
    AwakeWatts,
    #[error("each CPU must be in exactly one policy")]
    Membership,
    #[error("{} has no CPUs", quoted(policy))]
    EmptyPolicy { policy: String },
    #[error("{} has a capacity outside 1 to 1024", quoted(policy))]
    Capacity { policy: String },
    #[error("{} has no steps, or steps out of order", quoted(policy))]
    StepOrder { policy: String },
    #[error("{} has an impossible frequency or power", quoted(policy))]
    ImpossibleFigure { policy: String },
}

impl Host {
    /// A CPU's place in `cpus`, which is its number in the simulator.
    pub fn column_of(&self, cpu: usize) -> Option<usize> {
        self.cpus.binary_search(&cpu).ok()
    }

    /// A policy's speed at its top step, as a share of the fastest one's.
    pub fn share_of_fastest(&self, policy: &HostPolicy) -> f64 {
        f64::from(policy.capacity) / f64::from(self.policies.iter().map(|other| other.capacity).max().unwrap_or(1))
    }

    /// Checks all that the fields promise.
    pub fn check(&self) -> Result<(), HostError> {
        if !(1..=MAX_CPUS).contains(&self.cpus.len()) || !self.cpus.is_sorted_by(|a, b| a < b) {
            return Err(HostError::Cpus);
        }
        if !is_power(self.awake_watts) {
            return Err(HostError::AwakeWatts);
        }
        let mut members: Vec<usize> = self.policies.iter().flat_map(|policy| &policy.cpus).copied().collect();
        members.sort_unstable();
        if !self.policies.is_empty() && members != self.cpus {
            return Err(HostError::Membership);
        }
        self.policies.iter().try_for_each(HostPolicy::check)
    }
}

fn is_power(watts: f64) -> bool {
    (0.0..=1e6).contains(&watts)
}

impl HostPolicy {
    fn check(&self) -> Result<(), HostError> {
        let is_step = |step: &HostStep| (1_000..=100_000_000).contains(&step.khz.0) && is_power(step.watts);
        let policy = self.name.clone();
        if self.cpus.is_empty() {
            Err(HostError::EmptyPolicy { policy })
        } else if !(1..=1024).contains(&self.capacity) {
            Err(HostError::Capacity { policy })
        } else if self.steps.is_empty() || !self.steps.is_sorted_by(|a, b| a.khz < b.khz) {
            Err(HostError::StepOrder { policy })
        } else if !self.steps.iter().all(is_step) || !is_power(self.idle_watts) {
            Err(HostError::ImpossibleFigure { policy })
        } else {
            Ok(())
        }
    }
}
