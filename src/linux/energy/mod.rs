//! Measured energy: RAPL, hwmon or a discharging battery.

mod channel;
mod sources;

use std::fmt;
use std::path::Path;
use std::time::Duration;

use nix::time::{ClockId, clock_gettime};

use super::attribute::FileError;
use super::supply::PowerSupply;
use channel::Channel;

/// The two clocks are read one after the other, so their difference jitters by less than this.
const SHORTEST_SUSPEND: Duration = Duration::from_millis(500);

/// The kinds of meter, best first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MeterKind {
    Rapl,
    Hwmon,
    /// The whole machine's draw, screen and all.
    Battery,
}

impl MeterKind {
    pub const ALL: [Self; 3] = [Self::Rapl, Self::Hwmon, Self::Battery];

    /// The name in JSON, in metrics and on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Rapl => "rapl",
            Self::Hwmon => "hwmon",
            Self::Battery => "battery",
        }
    }
}

/// Why there is no reading.
#[derive(Debug, thiserror::Error)]
pub enum MeterError {
    #[error("there is no RAPL counter, no hwmon sensor of energy or power, and no discharging battery")]
    Absent,
    #[error("the battery is no longer discharging")]
    NotDischarging,
    #[error(transparent)]
    File(#[from] FileError),
}

impl MeterError {
    /// The next step.
    pub fn fix(&self) -> &'static str {
        match self {
            Self::Absent => "load intel_rapl_msr or the board's sensor driver, or unplug a laptop",
            Self::NotDischarging => "keep the machine unplugged",
            Self::File(error) if error.is_forbidden() => "run as root",
            Self::File(_) => "look for the driver's complaint in `dmesg`",
        }
    }
}

/// A running total of energy. Its `Display` names the source: `RAPL (package-0)`.
#[derive(Debug)]
pub struct EnergyMeter {
    kind: MeterKind,
    name: String,
    channels: Vec<Channel>,
    last: Option<Readings>,
    joules: f64,
}

#[derive(Debug)]
struct Readings {
    at: Duration,
    suspended: Duration,
    values: Vec<Option<u64>>,
}

impl EnergyMeter {
    /// The first meter of these `kinds` that can be read.
    pub fn find(sysfs: &Path, kinds: &[MeterKind]) -> Result<Self, MeterError> {
        let mut failure = None;
        for &kind in kinds {
            let sources = match kind {
                MeterKind::Rapl => sources::rapl(sysfs),
                MeterKind::Hwmon => sources::hwmon(sysfs),
                // A battery that helps out a weak adapter shows only part of the draw.
                MeterKind::Battery if PowerSupply::of(sysfs) == PowerSupply::Mains => continue,
                MeterKind::Battery => sources::batteries(sysfs),
            };
            for (name, channels) in sources {
                let meter = Self { kind, name, channels, last: None, joules: 0.0 };
                match meter.values() {
                    Ok(_) => return Ok(meter),
                    Err(error @ MeterError::File(_)) => failure = failure.or(Some(error)),
                    Err(_) => {}
                }
            }
        }
        Err(failure.unwrap_or(MeterError::Absent))
    }

    pub fn kind(&self) -> MeterKind {
        self.kind
    }

    /// Whether the hardware counts energy. Otherwise power is sampled at each [`Self::read`], and
    /// taken to move evenly in between.
    pub fn is_counter(&self) -> bool {
        matches!(self.channels[..], [Channel::Counter { .. }, ..])
    }

    /// Joules since the first call; `at` is monotonic time from any origin. The total never falls, and
    /// leaves out a suspend or a reset. A failed call loses nothing. RAPL can wrap within minutes,
    /// so call at least once a minute.
    pub fn read(&mut self, at: Duration) -> Result<f64, MeterError> {
        let values = self.values()?;
        Ok(self.add(Readings { at, suspended: time_suspended(), values }))
    }

    fn values(&self) -> Result<Vec<Option<u64>>, MeterError> {
        let values = self.channels.iter().map(Channel::read).collect::<Result<Vec<_>, _>>()?;
        if values.iter().any(Option::is_some) { Ok(values) } else { Err(MeterError::NotDischarging) }
    }

    fn add(&mut self, now: Readings) -> f64 {
        if let Some(last) = self.last.take().filter(|last| now.suspended.abs_diff(last.suspended) < SHORTEST_SUSPEND) {
            let seconds = now.at.saturating_sub(last.at).as_secs_f64();
            for ((channel, before), after) in self.channels.iter().zip(last.values).zip(&now.values) {
                self.joules += channel.joules(before.unwrap_or(0), after.unwrap_or(0), seconds);
            }
        }
        self.last = Some(now);
        self.joules
    }
}

impl fmt::Display for EnergyMeter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kind = if self.kind == MeterKind::Rapl { "RAPL" } else { self.kind.name() };
        write!(f, "{kind} ({})", self.name)
    }
}

fn time_suspended() -> Duration {
    let now = |clock| clock_gettime(clock).map(Duration::from).unwrap_or_default();
    now(ClockId::CLOCK_BOOTTIME).saturating_sub(now(ClockId::CLOCK_MONOTONIC))
}

#[cfg(test)]
mod tests;
