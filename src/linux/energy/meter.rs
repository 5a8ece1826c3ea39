//! Measured energy: RAPL, hwmon or a discharging battery.

use std::fmt;
use std::path::Path;
use std::time::Duration;

use super::channel::Channel;
use super::sources;
use super::supply::PowerSupply;
use crate::linux::attribute::FileError;
use crate::linux::time::time_suspended;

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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linux::attribute::fake_class;

    type Devices<'a> = &'a [(&'a str, &'a str)];

    /// The meter's name, and its total after each change of the files, two seconds apart.
    fn metered(class: &str, stages: &[Devices]) -> (String, Vec<f64>) {
        let sysfs = tempfile::tempdir().unwrap();
        fake_class(sysfs.path(), class, stages[0]);
        let mut meter = EnergyMeter::find(sysfs.path(), &MeterKind::ALL).unwrap();
        let totals = stages.iter().zip(0..).map(|(devices, stage)| {
            fake_class(sysfs.path(), class, devices);
            meter.read(Duration::from_secs(2 * stage)).unwrap()
        });
        let totals = totals.collect();
        (meter.to_string(), totals)
    }

    #[test]
    fn rapl_sums_packages_only_and_tells_a_wrap_from_a_reset() {
        let others = |uj: u32| format!("energy_uj={uj}");
        let (name, totals) = metered(
            "powercap",
            &[
                &[
                    ("intel-rapl:0", "name=package-0 energy_uj=262142000000 max_energy_range_uj=262143000000"),
                    ("intel-rapl:1", "name=package-1 energy_uj=0"),
                    ("intel-rapl:2", "name=psys energy_uj=0"),
                    ("intel-rapl:0:0", "name=core energy_uj=0"),
                    ("intel-rapl-mmio:0", "name=package-0 energy_uj=0"),
                ],
                &[
                    ("intel-rapl:0", "energy_uj=2000000"),
                    ("intel-rapl:1", "energy_uj=4000000"),
                    ("intel-rapl:2", &others(90_000_000)),
                    ("intel-rapl:0:0", &others(1_000_000)),
                    ("intel-rapl-mmio:0", &others(3_000_000)),
                ],
                &[("intel-rapl:0", "energy_uj=5"), ("intel-rapl:1", "energy_uj=5")],
                &[("intel-rapl:0", "energy_uj=1000005")],
            ],
        );
        assert_eq!((name.as_str(), totals), ("RAPL (package-0, package-1)", vec![0.0, 7.0, 7.0, 8.0]));
    }

    #[test]
    fn hwmon_prefers_sockets_to_cores_and_passes_over_graphics() {
        let chip = "name=amd_energy energy1_label=Ecore000 energy1_input=0 energy17_label=Esocket0 energy17_input=0";
        let before: Devices = &[("hwmon0", "name=amdgpu energy1_label=package energy1_input=0"), ("hwmon1", chip)];
        let after: Devices = &[("hwmon1", "energy1_input=1000000 energy17_input=5000000")];
        assert_eq!(metered("hwmon", &[before, after]), ("hwmon (amd_energy)".into(), vec![0.0, 5.0]));
    }

    #[test]
    fn a_gauge_is_integrated() {
        let before: Devices = &[("hwmon0", "name=ina226 power1_input=1000000 power2_input=7000000")];
        assert_eq!(metered("hwmon", &[before, &[("hwmon0", "power1_input=3000000")]]).1, [0.0, 4.0]);
    }

    #[test]
    fn discharging_batteries_add_up_whatever_their_units_and_sign() {
        let batteries: Devices = &[
            ("BAT0", "type=Battery status=Discharging power_now=5000000"),
            ("BAT1", "type=Battery status=Discharging current_now=-500000 voltage_now=12000000"),
            ("BAT2", "type=Battery status=Full power_now=9000000"),
            ("mouse", "type=Battery scope=Device status=Discharging power_now=9000000"),
        ];
        assert_eq!(metered("power_supply", &[batteries, &[]]), ("battery (BAT0, BAT1, BAT2)".into(), vec![0.0, 22.0]));
    }

    #[test]
    fn a_battery_is_no_meter_unless_wanted_and_discharging() {
        let sysfs = tempfile::tempdir().unwrap();
        fake_class(sysfs.path(), "power_supply", &[("BAT0", "type=Battery status=Discharging power_now=5000000")]);
        fake_class(sysfs.path(), "hwmon", &[("hwmon0", "name=BAT0 power1_input=5000000")]);
        assert!(matches!(
            EnergyMeter::find(sysfs.path(), &[MeterKind::Rapl, MeterKind::Hwmon]),
            Err(MeterError::Absent)
        ));
        let mut meter = EnergyMeter::find(sysfs.path(), &MeterKind::ALL).unwrap();
        fake_class(sysfs.path(), "power_supply", &[("BAT0", "status=Charging")]);
        assert!(matches!(meter.read(Duration::ZERO), Err(MeterError::NotDischarging)));
    }

    #[test]
    fn what_a_counter_does_across_a_suspend_is_left_out() {
        let channels = vec![Channel::Counter { file: "energy_uj".into(), range: Some(9_000_000) }];
        let mut meter = EnergyMeter { kind: MeterKind::Rapl, name: String::new(), channels, last: None, joules: 0.0 };
        let totals = [(0, 5), (0, 6), (60, 1), (60, 3)].map(|(suspended, joules)| {
            let suspended = Duration::from_secs(suspended);
            meter.add(Readings { at: Duration::ZERO, suspended, values: vec![Some(joules * 1_000_000)] })
        });
        assert_eq!(totals, [0.0, 1.0, 1.0, 3.0]);
    }
}
