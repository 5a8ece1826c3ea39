//! What the user asks for.

mod feedback;
mod feedback_section;
mod files;
mod print;
mod resolve;
mod schema;
mod services;
mod values;

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::time::Duration;

use serde::{Deserialize, Serialize};

pub use feedback::FeedbackSource;
pub use resolve::UnknownProfile;
pub use services::GroupPattern;

use crate::units::KiloHertz;

/// The profile whose target is `[target]`.
pub const BALANCED: &str = "balanced";
/// Each has a queue on every CPU, and series of its own in the metrics.
pub const MAX_SERVICES: usize = 30;
/// The other built-in profiles, with their latencies and what they do about background work.
const BUILT_IN_PROFILES: [(&str, Duration, Option<Background>); 2] = [
    ("performance", Duration::from_millis(30), None),
    ("power-saver", Duration::from_millis(300), Some(Background::Efficient)),
];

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
    /// `[feedback]`.
    pub feedback: Option<FeedbackSource>,
    /// `[services]`, by name.
    pub services: BTreeMap<String, Service>,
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

    /// The loosest target that is at least as strict as both.
    pub fn stricter(self, other: Self) -> Self {
        Self { latency: self.latency.min(other.latency), percentile: self.percentile.max(other.percentile) }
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
    /// If it is left out, the replaced governor's `ignore_nice_load` decides.
    pub background: Option<Background>,
}

/// What is done about niced work and `background.slice`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Background {
    /// It has the target of all other work.
    Normal,
    /// It has no deadline, and runs at the step that does the most work for a joule.
    Efficient,
}

impl Background {
    /// The name in the configuration.
    pub fn name(self) -> &'static str {
        match self {
            Self::Normal => "normal",
            Self::Efficient => "efficient",
        }
    }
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
    /// Keeps to the base frequency and below.
    pub forbids_turbo: bool,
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
pub struct Profiles(pub BTreeMap<String, ProfileSettings>);

impl Default for Profiles {
    fn default() -> Self {
        let profile = |(name, latency, background): (&str, _, _)| {
            let target = PartialTarget { latency: Some(latency), percentile: None };
            (name.into(), ProfileSettings { target, background, ..ProfileSettings::default() })
        };
        Self(BUILT_IN_PROFILES.map(profile).into())
    }
}

/// What is different while one profile is in force.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct ProfileSettings {
    pub target: PartialTarget,
    /// Replaces [`Control::background`].
    pub background: Option<Background>,
    /// These can only add to `[limits]`.
    pub max_frequency: Option<KiloHertz>,
    pub forbids_turbo: bool,
}

/// The profile for each source of power.
#[derive(Clone, Debug, PartialEq)]
pub struct Supply {
    /// Names a profile that exists.
    pub mains: String,
    /// Names a profile that exists.
    pub battery: String,
    /// Takes over from `battery` when the charge has fallen to `low_battery_percent`.
    pub low_battery: Option<String>,
    pub low_battery_percent: u8,
    /// Whether the desktop's power switch chooses the profile.
    pub follows_desktop: bool,
}

impl Default for Supply {
    fn default() -> Self {
        Self {
            mains: BALANCED.into(),
            battery: BALANCED.into(),
            low_battery: None,
            low_battery_percent: 20,
            follows_desktop: true,
        }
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

/// Cgroups with a target of their own, or with none.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Service {
    /// A key that is left out follows the profile.
    pub target: PartialTarget,
    /// Its work has no deadline.
    pub is_background: bool,
    pub feedback: Option<FeedbackSource>,
}

/// The Prometheus endpoint.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Metrics {
    /// Where to listen; nowhere by default.
    pub address: Option<SocketAddr>,
}
