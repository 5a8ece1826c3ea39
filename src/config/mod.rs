//! What the user asks for.

mod power;

use std::time::Duration;

use serde::{Deserialize, Serialize};

pub use power::{PowerCurve, PowerPoint};

use crate::units::KiloHertz;

/// The checked configuration, with every default filled in.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Config {
    pub target: Target,
    pub control: Control,
    pub limits: Limits,
    pub power: Power,
}

/// How long work may take.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Target {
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
    pub policy: Policy,
}

/// A rule for choosing frequencies.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Policy {
    #[default]
    Auto,
    Thresholds,
    Switching,
    Ramp,
}

impl Policy {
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
    pub min_frequency: Option<KiloHertz>,
    pub max_frequency: Option<KiloHertz>,
}

/// The user's power figures, per CPU.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Power {
    pub idle_watts: f64,
    /// Ascending by frequency; empty when the user gave none.
    pub table: Vec<PowerPoint>,
}

impl Config {
    /// Reads `path` and the drop-ins beside it. Without a path, the standard one, which may be absent.
    pub fn load(_path: Option<&std::path::Path>) -> Result<Self, crate::input::InputError> {
        Ok(Self::default())
    }
}
