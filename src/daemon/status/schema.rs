//! What clients are told: the JSON of `fluidfreq status`. Fields may be added, but never changed.
//! Those that are left out when they are empty were not in the first release.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::services::{FeedbackStatus, ServiceStatus};
use super::target::TargetStatus;
use super::trial::TrialResult;
use crate::config::Rule;
use crate::control::{Share, Verdict};
use crate::input::printable;
use crate::linux::ObserverReport;
use crate::units::KiloHertz;

/// The version of this format and of the requests for it.
pub const VERSION: u32 = 1;

/// The whole service at one moment. Its texts are safe to print.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Status {
    pub version: u32,
    pub health: Health,
    /// What stands in the way of `working`, or needs attention anyway.
    pub problems: Vec<String>,
    pub dry_run: bool,
    /// That of the policy or the service that fares worst.
    pub verdict: Option<Verdict>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub observer: Option<ObserverReport>,
    pub profile: Profile,
    pub energy: Energy,
    pub daemon: Process,
    pub policies: Vec<PolicyStatus>,
    /// The last trial on this machine.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub trial: Option<TrialResult>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub feedback: Option<FeedbackStatus>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub services: Vec<ServiceStatus>,
    /// While background work is told apart, how many CPUs of it there are at the top frequency.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub background_load: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub totals: Option<Totals>,
}

impl Status {
    /// The names of the governors that have been replaced or, in a dry run, would be.
    pub fn own_governors(&self) -> Option<String> {
        let names: BTreeSet<_> = self.policies.iter().filter_map(|policy| policy.own_governor.as_deref()).collect();
        (!names.is_empty()).then(|| Vec::from_iter(names).join(" and "))
    }
}

/// What the governed CPUs have done since the start, under whichever governor.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Totals {
    pub busy_seconds: f64,
    pub cycles: f64,
    /// As far as the observer saw them, and those that surely were late or may have been.
    pub requests: f64,
    pub surely_late: f64,
    pub possibly_late: f64,
}

/// Whether the service controls the policies that it should.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Health {
    Working,
    /// Only some of them.
    Degraded,
    /// None.
    Failing,
}

/// The profile in force, and those that could be.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Profile {
    pub active: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cause: Option<Cause>,
    /// Chosen with `fluidfreq profile`, and not by the supply.
    pub manual: bool,
    /// Known only while it makes a difference.
    pub on_battery: Option<bool>,
    pub mains: String,
    pub battery: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub low_battery: Option<String>,
    pub available: Vec<NamedTarget>,
}

impl Profile {
    /// That of the profile in force.
    pub fn target(&self) -> Option<TargetStatus> {
        self.available.iter().find(|it| it.name == self.active).map(|it| it.target)
    }
}

/// Why a profile is in force.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Cause {
    Hand,
    Desktop,
    LowBattery,
    Battery,
    Mains,
    Configuration,
}

impl Cause {
    pub fn phrase(self) -> &'static str {
        match self {
            Self::Hand => "chosen by hand",
            Self::Desktop => "chosen on the desktop",
            Self::LowBattery => "on a low battery",
            Self::Battery => "on battery",
            Self::Mains => "on mains",
            Self::Configuration => "as configured",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct NamedTarget {
    pub name: String,
    pub target: TargetStatus,
}

/// The machine's energy. Savings are against doing the same work at the top frequency.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Energy {
    /// Over about the last minute.
    pub modelled_saving: Option<Share>,
    pub modelled_saving_since_start: Option<f64>,
    /// In a dry run: since the start, against the frequencies that were really in force.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub modelled_saving_against_governor: Option<f64>,
    /// Of the governed CPUs, over about the last minute. Only if all their power figures are in watts.
    pub modelled_watts: Option<f64>,
    pub measured: Option<Measured>,
}

/// What a meter shows. It covers more than the model does.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Measured {
    pub source: String,
    /// Over about the last minute.
    pub watts: f64,
    pub joules: f64,
}

/// The daemon, and what it costs.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Process {
    pub version: String,
    pub pid: u32,
    pub uptime_seconds: f64,
    pub cpu_seconds: f64,
    pub wakeups: u64,
    pub resident_bytes: Option<u64>,
    pub sample_cpu_seconds: f64,
    pub sample_period_seconds: f64,
    /// How old the policies' figures are.
    pub report_age_seconds: f64,
    /// Where metrics are being served.
    pub metrics_address: Option<String>,
}

/// One cpufreq policy.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PolicyStatus {
    pub name: String,
    pub cpus: Vec<usize>,
    pub state: State,
    /// The state in words.
    pub detail: String,
    /// It should be under control, and is not.
    pub control_lost: bool,
    /// The governor that has been replaced or, in a dry run, would be.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub own_governor: Option<String>,
    pub control: Option<Control>,
}

impl PolicyStatus {
    /// A policy of which no controller has reported.
    pub fn new(name: &str, cpus: &[usize], state: State, detail: &str) -> Self {
        let (name, detail) = (printable(name), printable(detail));
        Self { name, cpus: cpus.to_vec(), state, detail, control_lost: false, own_governor: None, control: None }
    }
}

/// What is being done about a policy.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum State {
    Governed,
    Offline,
    Excluded,
    SteppedBack,
    LeftAlone,
}

impl State {
    /// The name in JSON.
    pub fn name(self) -> &'static str {
        match self {
            Self::Governed => "governed",
            Self::Offline => "offline",
            Self::Excluded => "excluded",
            Self::SteppedBack => "stepped-back",
            Self::LeftAlone => "left-alone",
        }
    }
}

/// What the controller of a governed policy sees and does. Work is in seconds at the top frequency.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Control {
    pub target: TargetStatus,
    pub verdict: Verdict,
    pub inferred_late: Option<Share>,
    /// The one asked for.
    pub frequency_khz: KiloHertz,
    pub reason: String,
    /// The service that it is asked for. The figures of requests and plans are those of all other work.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub service: Option<String>,
    /// The one that it runs at instead, while requests have no effect.
    pub stuck_at_khz: Option<KiloHertz>,
    /// The one that the firmware chooses for a busy CPU with the ceiling lifted, if that is well below the ceiling.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub held_back_to_khz: Option<KiloHertz>,
    /// Unknown while the CPU is saturated.
    pub backlog_seconds: Option<f64>,
    /// The age of the busy period, while that is what decides the frequency.
    pub busy_seconds: Option<f64>,
    pub load: f64,
    pub job_seconds: f64,
    pub burstiness: f64,
    pub plan: Option<Plan>,
    pub plans: u64,
    /// The share of the busy time since the start at a step that the plan chose.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub planned_share: Option<f64>,
    pub time_at_step: Vec<Level>,
    /// Where the power figures come from, as `check` names it.
    pub power: String,
    pub modelled_saving: Option<Share>,
    /// Only if the power figures are in watts. Policies on one clock divide them by their CPUs.
    pub modelled_joules: Option<f64>,
    pub modelled_joules_at_top: Option<f64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Plan {
    pub rule: Rule,
    pub why: String,
    /// Each frequency with the backlog, or under `ramp` the age of the busy period, from which it applies.
    pub levels: Vec<Level>,
    pub predicted_late: f64,
    /// Of the most loaded CPU. Only if the power figures are in watts.
    pub predicted_watts: Option<f64>,
}

/// A frequency and a time.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Level {
    pub khz: KiloHertz,
    pub seconds: f64,
}

/// A made-up status with every field of the first version.
#[cfg(test)]
const EXAMPLE: &str = include_str!("../../../tests/data/status-v1.json");

#[cfg(test)]
impl Status {
    /// The example, with its policy repeated.
    pub fn example(policies: usize) -> Self {
        let one: Self = serde_json::from_str(EXAMPLE).unwrap();
        let copy = |cpu| PolicyStatus { name: format!("policy{cpu}"), cpus: vec![cpu], ..one.policies[0].clone() };
        Self { policies: (0..policies).map(copy).collect(), ..one.clone() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_version_reads_and_writes_unchanged() {
        let stored: serde_json::Value = serde_json::from_str(EXAMPLE).unwrap();
        assert_eq!(serde_json::to_value(Status::example(1)).unwrap(), stored);
    }
}
