//! From procfs's counters to what each CPU did between two samples.

use super::counters::Reader;
use super::interval::Interval;
use super::niced::Niced;
use crate::machine::Sample;

/// How fast the count of niced tasks may rise, in tasks a second. It falls at once.
const NICED_TASKS_PER_SEC: f64 = 2.0;

/// Watches every CPU of the machine.
#[derive(Debug, Default)]
pub struct ProcfsObserver {
    /// Whether niced work is left out of the intervals.
    pub sets_niced_aside: bool,
    cpus: Vec<(Reader, Niced)>,
    intervals: Vec<Option<Interval>>,
    /// Each CPU's time with niced work, where that has been left out.
    niced: Vec<Option<f64>>,
    /// Those tasks are always runnable, so there are as many as the fewest that have been runnable lately.
    niced_tasks: f64,
    runnable: u32,
    is_exact: bool,
}

impl ProcfsObserver {
    /// Takes in a sample that came `wall` seconds after the last, or that only gives a baseline.
    pub fn observe(&mut self, sample: &Sample, wall: Option<f64>) {
        let count = sample.cpus.len();
        self.cpus.resize_with(count, Default::default);
        self.intervals.resize(count, None);
        self.niced.resize(count, None);

        let mut online = 0;
        for (cpu, (counters, (reader, niced))) in sample.cpus.iter().zip(&mut self.cpus).enumerate() {
            online += usize::from(counters.sched.is_some() || counters.ticks.is_some());
            let all = reader.read(counters, wall, sample.reader_cpu == Some(cpu), sample.runnable);
            let others = self.sets_niced_aside.then(|| niced.read_others(counters, wall)).flatten();
            self.intervals[cpu] = others.or(all);
            self.niced[cpu] =
                others.map(|others| (others.wall - others.busy).max(0.0).min(all.map_or(0.0, |it| it.busy)));
        }
        self.is_exact = online == 1 && !self.sets_niced_aside && self.cpus.iter().any(|cpu| cpu.0.is_up_to_date());
        let at_least = self.niced.iter().flatten().count() as f64;
        let risen = (self.niced_tasks + NICED_TASKS_PER_SEC * wall.unwrap_or(0.0)).max(at_least);
        self.niced_tasks = if at_least > 0.0 { risen.min(sample.runnable.into()) } else { 0.0 };
        self.runnable = sample.runnable - self.niced_tasks as u32;
        self.share_out(f64::from(self.runnable), online);
    }

    /// What a CPU did in the last interval; `None` if it is offline or its counters jumped.
    pub fn interval(&self, cpu: usize) -> Option<Interval> {
        self.intervals.get(cpu).copied().flatten()
    }

    /// The seconds of niced work that its interval leaves out, if it leaves out any.
    pub fn niced(&self, cpu: usize) -> Option<f64> {
        self.niced.get(cpu).copied().flatten()
    }

    /// Whether any CPU's interval does.
    pub fn has_niced(&self) -> bool {
        self.niced.iter().any(Option::is_some)
    }

    /// The machine's runnable tasks, apart from those left out.
    pub fn runnable(&self) -> u32 {
        self.runnable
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
