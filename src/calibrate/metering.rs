//! Reading a meter over a stretch of time, which a signal may cut short.

use std::io;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use nix::sys::signal::{SigSet, Signal};
use signal_hook::consts::{SIGHUP, SIGTSTP, SIGXFSZ};

use crate::daemon::STOP_SIGNALS;
use crate::input::printable;
use crate::linux::{EnergyMeter, MeterError, MeterKind, time_suspended};

/// Each of these would otherwise end or stop the process with the CPUs' settings changed.
const INTERRUPTIONS: [&[i32]; 2] = [&STOP_SIGNALS, &[SIGHUP, SIGTSTP, SIGXFSZ]];
/// A counter may move only now and then, so a measurement starts and ends just as it has moved.
const EDGE_POLL: Duration = Duration::from_millis(4);
const EDGE_PATIENCE: Duration = Duration::from_millis(1100);
/// A sleep that overruns by this much means that the process was stopped, or the machine suspended.
const STALL: Duration = Duration::from_secs(2);

#[derive(Debug, thiserror::Error)]
pub enum MeteringError {
    #[error("energy cannot be measured: {}; {}", printable(&.0.to_string()), .0.fix())]
    Meter(#[from] MeterError),
    #[error("there is no {} meter to read; leave out --meter, or {}", .0.name(), MeterError::Absent.fix())]
    NoSuchMeter(MeterKind),
    #[error("cannot catch signal {0}: {1}")]
    Signal(i32, io::Error),
    #[error("interrupted before the measurement was complete")]
    Interrupted,
}

impl MeteringError {
    pub fn is_about_the_machine(&self) -> bool {
        matches!(self, Self::Meter(_) | Self::NoSuchMeter(_))
    }
}

pub struct Metering {
    pub meter: EnergyMeter,
    /// Whether a sleep has overrun since this was last cleared.
    pub has_stalled: bool,
    poll_period: Duration,
    origin: Instant,
    is_interrupted: Arc<AtomicBool>,
}

impl Metering {
    /// With the meter of this `kind`, or the first there is. From now on a signal only makes the next reading fail.
    pub fn start(sysfs: &Path, kind: Option<MeterKind>, poll_period: Duration) -> Result<Self, MeteringError> {
        let meter = match (EnergyMeter::find(sysfs, kind.as_ref().map_or(&MeterKind::ALL, std::slice::from_ref)), kind)
        {
            (Err(MeterError::Absent), Some(kind)) => return Err(MeteringError::NoSuchMeter(kind)),
            (found, _) => found?,
        };
        let is_interrupted = Arc::new(AtomicBool::new(false));
        for signal in INTERRUPTIONS.concat() {
            let caught = signal_hook::flag::register(signal, is_interrupted.clone());
            caught.map_err(|error| MeteringError::Signal(signal, error))?;
        }
        // Blocked, it lets a background job write to its terminal instead of being stopped for that.
        let _ = SigSet::from(Signal::SIGTTOU).thread_block();
        Ok(Self { meter, has_stalled: false, poll_period, origin: Instant::now(), is_interrupted })
    }

    /// The time since the start.
    pub fn now(&self) -> Duration {
        self.origin.elapsed()
    }

    /// Sleeps, and then reads the meter.
    fn poll(&mut self, sleep: Duration) -> Result<f64, MeteringError> {
        let (start, suspended) = (Instant::now(), time_suspended());
        std::thread::sleep(sleep);
        if self.is_interrupted.load(Relaxed) {
            return Err(MeteringError::Interrupted);
        }
        let joules = self.meter.read(self.now())?;
        self.has_stalled |= start.elapsed() + time_suspended().saturating_sub(suspended) > sleep + STALL;
        Ok(joules)
    }

    pub fn wait(&mut self, length: Duration) -> Result<(), MeteringError> {
        let start = Instant::now();
        while let Some(rest) = length.checked_sub(start.elapsed()) {
            self.poll(rest.min(self.poll_period))?;
        }
        Ok(())
    }

    /// A time, and the joules by then.
    pub fn mark(&mut self) -> Result<(Duration, f64), MeteringError> {
        let (start, stale) = (Instant::now(), self.poll(Duration::ZERO)?);
        let mut joules = stale;
        while self.meter.is_counter() && joules == stale && start.elapsed() < EDGE_PATIENCE {
            joules = self.poll(EDGE_POLL)?;
        }
        Ok((self.now(), joules))
    }
}
