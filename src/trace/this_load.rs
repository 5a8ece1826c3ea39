//! This machine's load, sampled into a recording.

use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use super::recording::Recorder;
use super::{Host, HostError, describe_host};
use crate::config::Config;
use crate::linux::{Continuity, Cpufreq, FileError, ProcReader};
use crate::machine::{BusyMeter, CpuCounters};
use crate::units::KiloHertz;

/// Why a recording could not be started or finished.
#[derive(Debug, thiserror::Error)]
pub enum RecordError {
    #[error(transparent)]
    Read(#[from] FileError),
    #[error("this machine cannot be recorded: {0}")]
    Host(#[from] HostError),
    #[error("cannot write the recording: {0}")]
    Write(#[from] io::Error),
}

/// The totals of a finished recording.
#[derive(Clone, Copy, Debug)]
pub struct Recorded {
    pub length: Duration,
    pub cpus: usize,
    /// Of all CPUs together.
    busy: Duration,
}

impl Recorded {
    /// How busy a CPU was on average.
    pub fn busy_percent(&self) -> f64 {
        100.0 * self.busy.div_duration_f64(self.length) / self.cpus as f64
    }
}

/// The open files that each interval is read from.
pub struct LoadSampler {
    host: Host,
    procfs: ProcReader,
    /// Each policy's `scaling_cur_freq`.
    frequencies: Vec<Option<File>>,
}

impl LoadSampler {
    pub fn open(procfs: &Path, sysfs: &Path, config: &Config) -> Result<Self, RecordError> {
        let procfs = ProcReader::open(procfs)?;
        let (mut host, policies) = describe_host(&Cpufreq::new(sysfs), config, procfs.has_schedstat());
        if policies.is_empty() {
            tracing::warn!("this machine has no usable cpufreq policy, so its load is recorded without frequencies");
            let cpus = procfs.sample().cpus.iter().enumerate();
            host.cpus = cpus.filter(|(_, counters)| counters.ticks.is_some()).map(|(cpu, _)| cpu).collect();
        }
        host.check()?;
        let frequencies = policies.iter().map(|policy| File::open(policy.folder.join("scaling_cur_freq")).ok());
        Ok(Self { host, procfs, frequencies: frequencies.collect() })
    }

    /// Writes a row to `out` every `interval`, until `duration` is over or `stop` is set.
    pub fn record(
        mut self,
        interval: Duration,
        duration: Option<Duration>,
        stop: &AtomicBool,
        out: impl Write,
    ) -> Result<Recorded, RecordError> {
        let mut recorder = Recorder::start(out, &self.host)?;
        let (start, end) = (Instant::now(), duration.unwrap_or(Duration::MAX));
        self.procfs.read(Duration::ZERO, true)?;
        let mut meters: Vec<BusyMeter> = self.counters().map(BusyMeter::new).collect();
        let (mut recorded, mut due, mut total_busy) = (Duration::ZERO, Duration::ZERO, Duration::ZERO);
        while recorded < end {
            // After a stall the missed samples are not made up for.
            due = (due + interval).max(recorded + interval / 2).min(end);
            std::thread::sleep(due.saturating_sub(start.elapsed()));
            let now = Duration::from_micros(start.elapsed().as_micros() as u64);
            self.procfs.look_for_new_cpus();
            if self.procfs.read(now, true)? != Continuity::Unbroken {
                meters.fill(BusyMeter::default());
            }
            let length = now - std::mem::replace(&mut recorded, now);
            let busy: Vec<_> =
                meters.iter_mut().zip(self.counters()).map(|(meter, now)| meter.measure(now, length)).collect();
            total_busy += busy.iter().sum();
            recorder.write(length, &busy, &self.frequencies())?;
            if stop.load(Ordering::Relaxed) {
                break;
            }
        }
        recorder.finish()?;
        Ok(Recorded { length: recorded, cpus: self.host.cpus.len(), busy: total_busy })
    }

    fn counters(&self) -> impl Iterator<Item = CpuCounters> {
        self.host.cpus.iter().map(|&cpu| self.procfs.sample().cpus.get(cpu).copied().unwrap_or_default())
    }

    fn frequencies(&self) -> Vec<Option<KiloHertz>> {
        let read = |file: &File| {
            let mut text = [0; 16];
            let length = file.read_at(&mut text, 0).ok()?;
            str::from_utf8(&text[..length]).ok()?.trim().parse().ok().map(KiloHertz)
        };
        self.frequencies.iter().map(|file| file.as_ref().and_then(read)).collect()
    }
}
