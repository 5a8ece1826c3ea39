//! One counter of energy, or one gauge of power.

use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::linux::attribute::{self, FileError};

/// No package or board draws this much, so a counter that seems to say so has been reset.
const IMPOSSIBLE_WATTS: f64 = 10_000.0;

#[derive(Clone, Debug, PartialEq)]
pub enum Channel {
    /// Microjoules so far, which start again from 0 after `range` if that is known.
    Counter { file: PathBuf, range: Option<u64> },
    /// Microwatts.
    Gauge(PathBuf),
    /// A battery's folder. It gives microwatts while it discharges.
    Battery(PathBuf),
}

impl Channel {
    /// Microjoules or microwatts. A battery that is not discharging has no reading.
    pub fn read(&self) -> Result<Option<u64>, FileError> {
        match self {
            Self::Counter { file, .. } | Self::Gauge(file) => magnitude(file).map(Some),
            Self::Battery(folder) if attribute::read(&folder.join("status"))? != "Discharging" => Ok(None),
            Self::Battery(folder) => {
                let read = |file| magnitude(&folder.join(file));
                let from_current = |_| Ok(read("current_now")?.saturating_mul(read("voltage_now")?) / 1_000_000);
                read("power_now").or_else(from_current).map(Some)
            }
        }
    }

    /// The energy between two readings, `seconds` apart.
    pub fn joules(&self, before: u64, after: u64, seconds: f64) -> f64 {
        let Self::Counter { range, .. } = self else { return (before as f64 + after as f64) / 2e6 * seconds };
        let wrapped = || range.and_then(|range| range.checked_sub(before)).map(|rest| rest.saturating_add(after));
        let joules = after.checked_sub(before).or_else(wrapped).unwrap_or(0) as f64 / 1e6;
        if joules > IMPOSSIBLE_WATTS * (seconds + 1.0) { 0.0 } else { joules }
    }
}

/// Drivers disagree on the sign of a discharge.
pub fn magnitude(path: &Path) -> Result<u64, FileError> {
    let mut text = attribute::read(path)?;
    // An ordinary file may be caught while it is being rewritten.
    for _ in 0..5 {
        if text.is_empty() {
            std::thread::sleep(Duration::from_millis(2));
            text = attribute::read(path)?;
        }
    }
    text.strip_prefix('-').unwrap_or(&text).parse().map_err(|_| FileError::malformed(path, "it is not a whole number"))
}
