//! One measurement: the machine's power, and what its CPUs did, over a stretch of time.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use nix::sys::signal::{SigSet, Signal};
use signal_hook::consts::{SIGHUP, SIGTSTP, SIGXFSZ};

use super::error::CalibrateError;
use super::load::Load;
use crate::daemon::STOP_SIGNALS;
use crate::linux::{EnergyMeter, MeterKind, ProcReader, process_cpu_time};
use crate::machine::{BusyMeter, CpuCounters};

/// Each of these would otherwise end or stop the process with the CPUs pinned.
const INTERRUPTIONS: [&[i32]; 2] = [&STOP_SIGNALS, &[SIGHUP, SIGTSTP, SIGXFSZ]];
const POLL: Duration = Duration::from_millis(100);
/// A counter may move only now and then, so a measurement starts and ends just as it has moved.
const EDGE_POLL: Duration = Duration::from_millis(4);
const EDGE_PATIENCE: Duration = Duration::from_millis(1100);
/// A sleep that overruns by this much means that the process was stopped, and its load with it.
const STALL: Duration = Duration::from_secs(2);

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
    pub meter: EnergyMeter,
    procfs: ProcReader,
    step_time: Duration,
    origin: Instant,
    is_interrupted: Arc<AtomicBool>,
    has_stalled: bool,
}

impl Instruments {
    /// From now on a signal only makes the next measurement fail.
    pub fn new(meter: EnergyMeter, procfs: ProcReader, step_time: Option<Duration>) -> Result<Self, CalibrateError> {
        let is_interrupted = Arc::new(AtomicBool::new(false));
        for signal in INTERRUPTIONS.concat() {
            let caught = signal_hook::flag::register(signal, is_interrupted.clone());
            caught.map_err(|error| CalibrateError::Signal(signal, error))?;
        }
        // Blocked, it lets a background job write to its terminal instead of being stopped for that.
        let _ = SigSet::from(Signal::SIGTTOU).thread_block();
        let step_time = step_time.unwrap_or(Duration::from_secs(match meter.kind() {
            MeterKind::Battery => 15,
            _ if meter.is_counter() => 1,
            _ => 4,
        }));
        Ok(Self { meter, procfs, step_time, origin: Instant::now(), is_interrupted, has_stalled: false })
    }

    /// The wait before a measurement. A sensor of power reports an average, which lags.
    fn settling(&self) -> Duration {
        self.step_time / if self.meter.is_counter() { 4 } else { 2 }
    }

    /// About how long [`Self::measure`] takes.
    pub fn time_per_step(&self) -> Duration {
        self.settling() + self.step_time
    }

    /// Lets the machine settle under `load`, and measures it. Starts again after a stall.
    pub fn measure(&mut self, load: &Load) -> Result<Measurement, CalibrateError> {
        for _ in 0..3 {
            self.wait(self.settling())?;
            self.has_stalled = false;
            let first = self.mark(load)?;
            self.wait(self.step_time)?;
            let last = self.mark(load)?;
            if !self.has_stalled {
                return Ok(between(&first, &last));
            }
        }
        Err(CalibrateError::Stalled)
    }

    /// Sleeps, and then reads the meter.
    fn poll(&mut self, sleep: Duration) -> Result<f64, CalibrateError> {
        let start = Instant::now();
        std::thread::sleep(sleep);
        if self.is_interrupted.load(Relaxed) {
            return Err(CalibrateError::Interrupted);
        }
        let joules = self.meter.read(self.origin.elapsed())?;
        self.has_stalled |= start.elapsed() > sleep + STALL;
        Ok(joules)
    }

    fn wait(&mut self, length: Duration) -> Result<(), CalibrateError> {
        let start = Instant::now();
        while let Some(rest) = length.checked_sub(start.elapsed()) {
            self.poll(rest.min(POLL))?;
        }
        Ok(())
    }

    fn mark(&mut self, load: &Load) -> Result<Mark, CalibrateError> {
        let (start, stale) = (Instant::now(), self.poll(Duration::ZERO)?);
        let mut joules = stale;
        while self.meter.is_counter() && joules == stale && start.elapsed() < EDGE_PATIENCE {
            joules = self.poll(EDGE_POLL)?;
        }
        let (at, rounds) = (self.origin.elapsed(), load.rounds());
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
