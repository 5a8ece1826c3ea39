//! From raw counters to what each CPU did between two samples.

use super::counters::Reader;
use super::interval::Interval;
use crate::machine::Sample;

/// Watches every CPU of the machine.
#[derive(Debug, Default)]
pub struct Observer {
    previous_at: Option<f64>,
    readers: Vec<Reader>,
    intervals: Vec<Option<Interval>>,
    /// The recent mean number of tasks waiting for each CPU.
    waiting: Vec<f64>,
    is_exact: bool,
}

/// The weight of a new sample in `waiting`. Waits are reported only when they end.
const WAITING_WEIGHT: f64 = 0.4;

impl Observer {
    /// Takes in a sample and returns the seconds since the last, or `None` if it only gave a baseline.
    pub fn observe(&mut self, sample: &Sample) -> Option<f64> {
        let at = sample.at.as_secs_f64();
        let wall = self.previous_at.replace(at).map(|before| at - before).filter(|&wall| wall > 0.0);
        let count = sample.cpus.len();
        self.readers.resize_with(count, Reader::default);
        self.intervals.resize(count, None);
        self.waiting.resize(count, 0.0);

        let mut online = 0;
        for (cpu, counters) in sample.cpus.iter().enumerate() {
            online += usize::from(counters.sched.is_some() || counters.ticks.is_some());
            let hosts_reader = sample.reader_cpu == Some(cpu);
            self.intervals[cpu] = self.readers[cpu].read(counters, wall, hosts_reader, sample.runnable);
        }
        self.is_exact = online == 1 && self.readers.iter().any(Reader::is_up_to_date);
        self.share_out(f64::from(sample.runnable), online);
        wall
    }

    /// What a CPU did in the last interval; `None` if it is offline or its counters jumped.
    pub fn interval(&self, cpu: usize) -> Option<Interval> {
        self.intervals.get(cpu).copied().flatten()
    }

    /// Whether `/proc/schedstat` alone told the whole truth, as it does for the sampler's own CPU.
    pub fn is_exact(&self) -> bool {
        self.is_exact
    }

    /// Forgets the last sample.
    pub fn reset(&mut self) {
        self.previous_at = None;
        self.is_exact = false;
    }

    /// No file gives one CPU's queue length, only the machine's. That is shared out among the busy
    /// CPUs by how much waiting each has reported, or equally where the kernel reports none.
    fn share_out(&mut self, runnable: f64, online: usize) {
        let (mut running, mut claims) = (0.0, 0.0);
        for (interval, waiting) in self.intervals.iter().zip(&mut self.waiting) {
            let Some(interval) = interval else { continue };
            let seen = if interval.switches.is_some() { interval.waited / interval.wall } else { 1.0 };
            *waiting += WAITING_WEIGHT * (seen - *waiting);
            running += interval.tasks;
            claims += interval.tasks * *waiting;
        }
        let queued = (runnable - running).max(0.0);
        for (interval, waiting) in self.intervals.iter_mut().zip(&self.waiting) {
            let Some(interval) = interval else { continue };
            interval.has_peers = online > 1;
            if online == 1 {
                interval.tasks = runnable.max(f64::from(interval.unbroken));
            } else if claims > 0.0 {
                // The total is noisy, and from Linux 6.12 counts some sleepers too: a CPU takes no
                // more of it than its own waits make believable.
                let believable = if interval.switches.is_some() { 2.0 * waiting } else { f64::INFINITY };
                interval.tasks += (queued * interval.tasks * waiting / claims).min(believable);
            }
            if interval.switches.is_none() {
                interval.waited = (interval.tasks - 1.0).max(0.0) * interval.wall;
            }
        }
    }
}
