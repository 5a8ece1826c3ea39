//! One measurement: the machine's power, and what its CPUs did, over a stretch of time.

use std::time::Duration;

use super::error::CalibrateError;
use super::load::Load;
use super::metering::Metering;
use crate::linux::{MeterKind, ProcReader, process_cpu_time};
use crate::machine::{BusyMeter, CpuCounters};

/// Means over one measurement.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Measurement {
    /// All that the meter covers.
    pub watts: f64,
    /// The load's rounds for each second that it had a CPU.
    pub work_per_sec: f64,
    /// How many CPUs' worth of time the load had.
    pub own_cpus: f64,
    /// The share of the time that each CPU was busy, by number; none if it is offline.
    pub busy: Vec<Option<f64>>,
}

impl Measurement {
    pub fn online_cpus(&self) -> usize {
        self.busy.iter().flatten().count()
    }

    /// How many of `cpus` were busy, on average.
    pub fn busy_among(&self, cpus: &[usize]) -> f64 {
        cpus.iter().filter_map(|&cpu| *self.busy.get(cpu)?).sum()
    }

    /// The share of the whole machine that went to other programs.
    pub fn foreign_share(&self) -> f64 {
        (self.busy.iter().flatten().sum::<f64>() - self.own_cpus).max(0.0) / self.online_cpus().max(1) as f64
    }
}

/// Every total at one instant.
struct Mark {
    at: Duration,
    joules: f64,
    rounds: u64,
    cpu_time: Duration,
    cpus: Vec<CpuCounters>,
}

pub struct Instruments {
    pub metering: Metering,
    procfs: ProcReader,
    step_time: Duration,
}

impl Instruments {
    pub fn new(metering: Metering, procfs: ProcReader, step_time: Option<Duration>) -> Self {
        let step_time = step_time.unwrap_or(Duration::from_secs(match metering.meter.kind() {
            MeterKind::Battery => 15,
            _ if metering.meter.is_counter() => 1,
            _ => 4,
        }));
        Self { metering, procfs, step_time }
    }

    /// The wait before a measurement. A sensor of power reports an average, which lags.
    fn settling(&self) -> Duration {
        self.step_time / if self.metering.meter.is_counter() { 4 } else { 2 }
    }

    /// About how long [`Self::measure`] takes.
    pub fn time_per_step(&self) -> Duration {
        self.settling() + self.step_time
    }

    /// Lets the machine settle under `load`, and measures it. Starts again after a stall.
    pub fn measure(&mut self, load: &Load) -> Result<Measurement, CalibrateError> {
        for _ in 0..3 {
            self.metering.wait(self.settling())?;
            self.metering.has_stalled = false;
            let first = self.mark(load)?;
            self.metering.wait(self.step_time)?;
            let last = self.mark(load)?;
            if !self.metering.has_stalled {
                return Ok(between(&first, &last));
            }
        }
        Err(CalibrateError::Stalled)
    }

    fn mark(&mut self, load: &Load) -> Result<Mark, CalibrateError> {
        let ((at, joules), rounds) = (self.metering.mark()?, load.rounds());
        let cpu_time = process_cpu_time();
        self.procfs.read(at, true).map_err(CalibrateError::Procfs)?;
        Ok(Mark { at, joules, rounds, cpu_time, cpus: self.procfs.sample().cpus.clone() })
    }
}

fn between(first: &Mark, last: &Mark) -> Measurement {
    let (length, cpu_time) = (last.at - first.at, last.cpu_time.saturating_sub(first.cpu_time));
    let busy = |(&before, &after): (&CpuCounters, &CpuCounters)| {
        after.ticks.map(|_| BusyMeter::new(before).measure(after, length).div_duration_f64(length))
    };
    Measurement {
        watts: (last.joules - first.joules) / length.as_secs_f64(),
        work_per_sec: (last.rounds - first.rounds) as f64 / cpu_time.as_secs_f64().max(1e-6),
        own_cpus: cpu_time.div_duration_f64(length),
        busy: first.cpus.iter().zip(&last.cpus).map(busy).collect(),
    }
}
