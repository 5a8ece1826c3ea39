//! A whole calibration: take the policies over, measure, restore them, and only then work out the tables.

use std::path::Path;
use std::time::Duration;

use super::error::CalibrateError;
use super::measure::Instruments;
use super::metering::Metering;
use super::policies::TakenPolicies;
use super::sweep::Sweep;
use super::tables::PowerTables;
use super::warnings;
use crate::config::Config;
use crate::linux::{Cpufreq, MeterKind, ProcReader, StateDir, require_cpufreq};

/// Between readings of the meter.
const POLL: Duration = Duration::from_millis(100);

/// What to measure, and how.
#[derive(Clone, Copy, Debug)]
pub struct Experiment<'a> {
    pub sysfs: &'a Path,
    pub procfs: &'a Path,
    pub state_dir: &'a Path,
    /// None for the first that the machine has.
    pub meter: Option<MeterKind>,
    /// None for what suits the meter.
    pub step_time: Option<Duration>,
    /// Measure policies that look alike one by one.
    pub each_policy: bool,
    /// Measure even a busy machine.
    pub force: bool,
}

#[derive(Debug)]
pub struct Calibration {
    pub sweep: Sweep,
    pub power: PowerTables,
    /// Each is one line, safe to print.
    pub warnings: Vec<String>,
    /// The tables are good even if this is false.
    pub is_restored: bool,
}

impl Experiment<'_> {
    pub fn run(&self, config: &Config) -> Result<Calibration, CalibrateError> {
        let cpufreq = Cpufreq::new(self.sysfs);
        require_cpufreq(&cpufreq, self.procfs)?;
        let reader = ProcReader::open(self.procfs).map_err(CalibrateError::Procfs)?;
        let mut instruments = Instruments::new(Metering::start(self.sysfs, self.meter, POLL)?, reader, self.step_time);
        let mut taken = TakenPolicies::take(cpufreq, StateDir::create(self.state_dir, self.procfs)?, config);
        let sweep = Sweep::measure(&mut taken, &mut instruments, config, self.each_policy, self.force);
        let is_restored = taken.restore();
        let sweep =
            sweep.map_err(|error| if is_restored { error } else { CalibrateError::Unrestored(Some(error.into())) })?;
        let power = PowerTables::of(&sweep)
            .map_err(|fault| CalibrateError::Implausible { meter: sweep.meter.clone(), fault })?;
        Ok(Calibration { warnings: warnings::list(&sweep, &power, config), sweep, power, is_restored })
    }
}
