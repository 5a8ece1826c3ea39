//! The scheduler's load tracking (PELT and `util_est`), which schedutil and task placement read.
//!
//! Utilisation is the share of time spent running, forgotten with a half-life of 32 periods, where
//! 1 is the fastest CPU at its top step. See the kernel's `Documentation/scheduler/schedutil.rst`.

use crate::sim::Nanos;

/// The kernel ages its averages, and tells the governor, once in this long.
pub const PERIOD: Nanos = 1 << 20;
const HALF_LIFE_NS: f64 = 32.0 * PERIOD as f64;

fn decay(time_ns: f64) -> f64 {
    (-time_ns / HALF_LIFE_NS).exp2()
}

#[derive(Clone, Copy, Debug, Default)]
pub struct TaskUtilisation {
    average: f64,
    /// Its CPU's clock when `average` was right.
    stamp_ns: f64,
    /// What it reached in its last runs: this rises at once and falls by quarters.
    estimate: f64,
}

impl TaskUtilisation {
    /// What the task is expected to need.
    pub fn demand(&self) -> f64 {
        self.average.max(self.estimate)
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct CpuUtilisation {
    average: f64,
    /// The sum of the runnable tasks' estimates.
    estimate: f64,
    /// With invariance this clock runs slow on a slow CPU, and catches up when the CPU idles.
    clock_ns: f64,
    lag_ns: f64,
}

impl CpuUtilisation {
    pub fn value(&self) -> f64 {
        self.average.max(self.estimate)
    }

    /// Counts `time` for which `task` ran, with the clock going at `pace`.
    pub fn run(&mut self, task: &mut TaskUtilisation, time: Nanos, pace: f64) {
        self.age(task);
        let scaled = time as f64 * pace;
        let kept = decay(scaled);
        self.average = 1.0 - (1.0 - self.average) * kept;
        task.average = 1.0 - (1.0 - task.average) * kept;
        self.clock_ns += scaled;
        self.lag_ns += time as f64 - scaled;
        task.stamp_ns = self.clock_ns;
    }

    pub fn idle(&mut self, time: Nanos) {
        // A saturated CPU would have had no idle time at the top step either.
        let lag_ns = if self.average > 0.999 { 0.0 } else { self.lag_ns };
        self.average *= decay(time as f64 + lag_ns);
        self.clock_ns += time as f64 + lag_ns;
        self.lag_ns = 0.0;
    }

    fn age(&self, task: &mut TaskUtilisation) {
        if task.stamp_ns < self.clock_ns {
            task.average *= decay(self.clock_ns - task.stamp_ns);
            task.stamp_ns = self.clock_ns;
        }
    }

    pub fn enqueue(&mut self, task: &TaskUtilisation) {
        self.estimate += task.estimate;
    }

    pub fn dequeue(&mut self, task: &TaskUtilisation) {
        self.estimate = (self.estimate - task.estimate).max(0.0);
    }

    /// Revises the estimate of a task that has been dequeued to sleep.
    pub fn sleep(&self, task: &mut TaskUtilisation) {
        self.age(task);
        task.estimate = task.average.max(0.75 * task.estimate + 0.25 * task.average);
    }

    /// A task takes its history with it when it moves.
    pub fn detach(&mut self, task: &mut TaskUtilisation) {
        self.age(task);
        self.average = (self.average - task.average).max(0.0);
    }

    pub fn attach(&mut self, task: &mut TaskUtilisation) {
        task.stamp_ns = self.clock_ns;
        self.average = (self.average + task.average).min(1.0);
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;

    #[test]
    fn running_for_one_half_life_reaches_a_half() {
        let (mut cpu, mut task) = (CpuUtilisation::default(), TaskUtilisation::default());
        cpu.run(&mut task, 32 * PERIOD, 1.0);
        assert_relative_eq!(cpu.value(), 0.5);
        cpu.idle(32 * PERIOD);
        assert_relative_eq!(cpu.value(), 0.25);
    }

    #[test]
    fn with_invariance_the_same_work_reads_the_same_at_half_speed() {
        let after = |run, pace, idle| {
            let (mut cpu, mut task) = (CpuUtilisation::default(), TaskUtilisation::default());
            cpu.run(&mut task, run * PERIOD, pace);
            cpu.idle(idle * PERIOD);
            cpu.value()
        };
        assert_relative_eq!(after(10, 1.0, 20), after(20, 0.5, 10));
    }
}
