//! From procfs's counters to what each CPU did between two samples.

use super::counters::Reader;
use super::interval::Interval;
use crate::machine::Sample;

/// Watches every CPU of the machine.
#[derive(Debug, Default)]
pub struct ProcfsObserver {
    readers: Vec<Reader>,
    intervals: Vec<Option<Interval>>,
    is_exact: bool,
}

impl ProcfsObserver {
    /// Takes in a sample that came `wall` seconds after the last, or that only gives a baseline.
    pub fn observe(&mut self, sample: &Sample, wall: Option<f64>) {
        let count = sample.cpus.len();
        self.readers.resize_with(count, Reader::default);
        self.intervals.resize(count, None);

        let mut online = 0;
        for (cpu, counters) in sample.cpus.iter().enumerate() {
            online += usize::from(counters.sched.is_some() || counters.ticks.is_some());
            let hosts_reader = sample.reader_cpu == Some(cpu);
            self.intervals[cpu] = self.readers[cpu].read(counters, wall, hosts_reader, sample.runnable);
        }
        self.is_exact = online == 1 && self.readers.iter().any(Reader::is_up_to_date);
        self.share_out(f64::from(sample.runnable), online);
    }

    /// What a CPU did in the last interval; `None` if it is offline or its counters jumped.
    pub fn interval(&self, cpu: usize) -> Option<Interval> {
        self.intervals.get(cpu).copied().flatten()
    }

    /// Whether `/proc/schedstat` alone told the whole truth, as it does for the sampler's own CPU.
    pub fn is_exact(&self) -> bool {
        self.is_exact
    }

    /// No file gives one CPU's queue length, only the machine's. With several CPUs, each one's waiting time
    /// stands for its queue or, where the kernel reports none, the machine's is shared among the busy CPUs.
    fn share_out(&mut self, runnable: f64, online: usize) {
        let running: f64 = self.intervals.iter().flatten().map(|interval| interval.tasks).sum();
        let queued = (runnable - running).max(0.0);
        for interval in self.intervals.iter_mut().flatten() {
            if online == 1 {
                interval.tasks = runnable.max(f64::from(interval.unbroken));
            } else if interval.switches.is_some() {
                interval.tasks += interval.tasks * (interval.waited / interval.wall).min(queued);
            } else if running > 0.0 {
                interval.tasks += queued * interval.tasks / running;
            }
            if interval.switches.is_none() {
                interval.waited = (interval.tasks - 1.0).max(0.0) * interval.wall;
            }
        }
    }
}
