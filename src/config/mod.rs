//! What the user asks for.

mod files;
mod print;
mod resolve;
mod schema;
mod values;

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::time::Duration;

use serde::{Deserialize, Serialize};

pub use resolve::UnknownProfile;

use crate::units::KiloHertz;

/// The profile whose target is `[target]`.
pub const BALANCED: &str = "balanced";
/// The other built-in profiles, and their latencies.
const BUILT_IN_PROFILES: [(&str, Duration); 2] =
    [("performance", Duration::from_millis(30)), ("power-saver", Duration::from_millis(300))];

/// The checked configuration, with every default filled in.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Config {
    /// The target of the `balanced` profile. [`Config::target_for`] gives the one in force.
    pub target: Target,
    /// `[control]`.
    pub control: Control,
    /// `[limits]`.
    pub limits: Limits,
    /// [`Config::power_for`] gives the figures of one cpufreq policy.
    pub power: Power,
    /// `[profiles]`.
    pub profiles: Profiles,
    /// `[supply]`.
    pub supply: Supply,
    /// Exceptions, by the name of the cpufreq policy, such as `policy4`.
    pub policies: BTreeMap<String, PolicySettings>,
    /// `[metrics]`.
    pub metrics: Metrics,
}

/// How long work may take.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Target {
    /// From a request's arrival to its end, waiting included.
    pub latency: Duration,
    /// The percentage of requests that must finish within `latency`.
    pub percentile: f64,
}

impl Target {
    /// The fraction of requests that may be late.
    pub fn allowed_late(&self) -> f64 {
        1.0 - self.percentile / 100.0
    }
}

impl Default for Target {
    fn default() -> Self {
        Self { latency: Duration::from_millis(100), percentile: 99.0 }
    }
}

/// How frequencies are chosen.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Control {
    /// The key `policy`. The same rule governs every cpufreq policy.
    pub rule: Rule,
    /// Where the load is read from.
    pub observer: Observer,
}

/// A way of seeing the load.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Observer {
    /// Events where they can be had, except in a dry run.
    #[default]
    Auto,
    /// The scheduler's wake-ups and switches. Doing without them is a problem.
    Events,
    /// Counters, by polling.
    Procfs,
}

impl Observer {
    /// The name in the configuration.
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Events => "events",
            Self::Procfs => "procfs",
        }
    }
}

/// A rule for choosing frequencies.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Rule {
    /// The one that suits most loads, which is the ramp.
    #[default]
    Auto,
    /// A higher step for each threshold that the backlog passes.
    Thresholds,
    /// Up at arrivals and down at departures, at random.
    Switching,
    /// Up through the steps during a busy period.
    Ramp,
}

impl Rule {
    /// The name in the configuration.
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Thresholds => "thresholds",
            Self::Switching => "switching",
            Self::Ramp => "ramp",
        }
    }
}

/// The user's bounds on the frequency.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Limits {
    /// Never above `max_frequency`.
    pub min_frequency: Option<KiloHertz>,
    /// Holds even if the target is then missed.
    pub max_frequency: Option<KiloHertz>,
}

/// The user's power figures, per CPU.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Power {
    /// No more than any entry of the table.
    pub idle_watts: f64,
    /// What the whole machine draws in addition while any CPU is busy.
    pub awake_watts: f64,
    /// Ascending by frequency; empty when the user gave none.
    pub table: Vec<PowerPoint>,
}

/// What one busy CPU draws at one frequency.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PowerPoint {
    /// The frequency that it runs at.
    pub frequency: KiloHertz,
    /// Its whole power, an idle CPU's included.
    pub watts: f64,
}

/// The keys of a target that one section sets. The rest come from a more general section.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct PartialTarget {
    /// Replaces [`Target::latency`].
    pub latency: Option<Duration>,
    /// Replaces [`Target::percentile`].
    pub percentile: Option<f64>,
}

/// The named targets other than `balanced`, built-in ones included.
#[derive(Clone, Debug, PartialEq)]
pub struct Profiles(pub BTreeMap<String, PartialTarget>);

impl Default for Profiles {
    fn default() -> Self {
        let target = |latency| PartialTarget { latency: Some(latency), percentile: None };
        Self(BUILT_IN_PROFILES.map(|(name, latency)| (name.into(), target(latency))).into())
    }
}

/// The profile for each source of power.
#[derive(Clone, Debug, PartialEq)]
pub struct Supply {
    /// Names a profile that exists.
    pub mains: String,
    /// Names a profile that exists.
    pub battery: String,
}

impl Default for Supply {
    fn default() -> Self {
        Self { mains: BALANCED.into(), battery: BALANCED.into() }
    }
}

/// What is different for one cpufreq policy.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct PolicySettings {
    /// Leave the policy to the kernel.
    pub exclude: bool,
    /// Holds under every profile.
    pub target: PartialTarget,
    /// Holds under one profile, and goes before `target`.
    pub profiles: BTreeMap<String, PartialTarget>,
    /// Replaces [`Power::idle_watts`].
    pub idle_watts: Option<f64>,
    /// Ascending by frequency. An empty table sets the general one aside.
    pub table: Option<Vec<PowerPoint>>,
}

/// The Prometheus endpoint.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Metrics {
    /// Where to listen; nowhere by default.
    pub address: Option<SocketAddr>,
}
