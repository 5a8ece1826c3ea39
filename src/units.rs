//! Quantities with their units.

use std::fmt;

use serde::{Deserialize, Serialize};

/// A CPU frequency, in cpufreq's own unit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct KiloHertz(pub u32);

impl KiloHertz {
    /// The frequency in megahertz.
    pub fn mhz(self) -> f64 {
        f64::from(self.0) / 1e3
    }
}

impl fmt::Display for KiloHertz {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.0} MHz", self.mhz())
    }
}

/// Reads a duration such as `100ms` or `0.07 s`. Fit for clap's `value_parser`.
pub fn parse_duration(text: &str) -> Result<std::time::Duration, String> {
    let (number, scale) = text.strip_suffix("ms").map_or((text.trim_end_matches('s'), 1.0), |n| (n, 1e-3));
    let seconds = number.trim().parse::<f64>().map_err(|error| error.to_string())? * scale;
    std::time::Duration::try_from_secs_f64(seconds).map_err(|error| error.to_string())
}
