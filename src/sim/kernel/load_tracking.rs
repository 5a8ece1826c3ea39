//! The scheduler's load tracking (PELT and `util_est`), which schedutil and task placement read.
//!
//! Each average forgets with a half-life of 32 periods, and 1 is the fastest CPU at its top step.
//! The averages here are continuous. The kernel works them out only when the scheduler passes by in
//! a new period, so what its readers see is a *published* copy, which on an idle CPU grows stale.
//! See the kernel's `Documentation/scheduler/schedutil.rst`.

use crate::sim::time::Nanos;

const PERIOD_NS: f64 = (1 << 20) as f64;
const HALF_LIFE_NS: f64 = 32.0 * PERIOD_NS;
/// The sum of all past periods' weights, which is what a CPU that never idles adds up to.
const FULL_SUM_PERIODS: f64 = 46_718.0 / 1024.0;
/// Differences of utilisation smaller than this do not lower a task's estimate.
const ESTIMATE_MARGIN: f64 = 0.01;

fn decay(time_ns: f64) -> f64 {
    (-time_ns / HALF_LIFE_NS).exp2()
}

fn period(clock_ns: f64) -> u64 {
    (clock_ns / PERIOD_NS) as u64
}

/// What a CPU or task is doing, or its averages over time.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Activity {
    /// 1 while a fair task runs. Its average is the utilisation.
    pub running: f64,
    /// The number of fair tasks that run or wait.
    pub runnable: f64,
    /// Their weights together. Its average is what the kernel calls load.
    pub weight: f64,
    /// 1 while a real-time task runs.
    pub real_time: f64,
}

impl Activity {
    fn combine(&mut self, other: &Self, with: impl Fn(f64, f64) -> f64) {
        self.running = with(self.running, other.running);
        self.runnable = with(self.runnable, other.runnable);
        self.weight = with(self.weight, other.weight);
        self.real_time = with(self.real_time, other.real_time);
    }

    fn average_in(&mut self, present: &Self, time_ns: f64) {
        let kept = decay(time_ns);
        self.combine(present, |average, present| present - (present - average) * kept);
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct TaskLoad {
    pub average: Activity,
    /// The clock when `average` was right.
    stamp_ns: f64,
    published: Activity,
    published_period: u64,
    /// Whether it has been published since the estimate was last revised.
    has_news: bool,
    /// The utilisation that it reached in its last runs: this rises at once and falls by quarters.
    estimate: f64,
}

impl TaskLoad {
    /// What the task is expected to need.
    pub fn demand(&self) -> f64 {
        self.average.running.max(self.estimate)
    }

    /// Averages in what the task has been doing since the last call.
    pub fn advance(&mut self, clock_ns: f64, activity: &Activity) {
        if self.stamp_ns < clock_ns {
            self.average.average_in(activity, clock_ns - self.stamp_ns);
            self.stamp_ns = clock_ns;
        }
    }

    pub fn publish(&mut self) {
        if std::mem::replace(&mut self.published_period, period(self.stamp_ns)) != self.published_period {
            (self.published, self.has_news) = (self.average, true);
        }
    }

    /// Revises the estimate as the task goes to sleep, by the rule for Linux 6.1.
    pub fn estimate_from_average(&mut self) {
        self.estimate = self.average.running.max(0.75 * self.estimate + 0.25 * self.average.running);
    }

    /// The same for Linux 6.12. A task that had to wait may have wanted more, so its estimate does not fall.
    pub fn estimate_from_published(&mut self) {
        let Activity { running, runnable, .. } = self.published;
        if !std::mem::take(&mut self.has_news) {
            return;
        }
        if running >= self.estimate {
            self.estimate = running;
        } else if self.estimate - running >= ESTIMATE_MARGIN && runnable - running <= ESTIMATE_MARGIN {
            self.estimate = 0.75 * self.estimate + 0.25 * running;
        }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct CpuLoad {
    pub average: Activity,
    pub published: Activity,
    published_period: u64,
    /// Whether a task's history has come or gone since the last publication.
    has_news: bool,
    /// The sum of the runnable tasks' estimates.
    pub estimate: f64,
    /// With invariance this clock runs slow on a slow CPU, and catches up when the CPU idles.
    pub clock_ns: f64,
    behind_ns: f64,
}

impl CpuLoad {
    /// Moves the clock over `time` of running at `pace`, and says by how much.
    pub fn pass_busy(&mut self, time: Nanos, pace: f64) -> f64 {
        let passed_ns = time as f64 * pace;
        self.behind_ns += time as f64 - passed_ns;
        self.clock_ns += passed_ns;
        passed_ns
    }

    /// Moves the clock over `time` of idleness, and says by how much.
    pub fn pass_idle(&mut self, time: Nanos) -> f64 {
        // A saturated CPU would have had no idle time at the top step either, so it does not catch up.
        let periods = FULL_SUM_PERIODS + self.clock_ns / PERIOD_NS - period(self.clock_ns) as f64;
        let is_saturated = (self.average.running + self.average.real_time) * periods >= 0.999 * FULL_SUM_PERIODS;
        let behind_ns = std::mem::take(&mut self.behind_ns);
        let passed_ns = time as f64 + if is_saturated { 0.0 } else { behind_ns };
        self.clock_ns += passed_ns;
        passed_ns
    }

    /// Averages in what the CPU did while its clock moved by `passed_ns`.
    pub fn advance(&mut self, passed_ns: f64, activity: &Activity) {
        self.average.average_in(activity, passed_ns);
    }

    /// Says whether there was anything to publish. If so, the kernel calls the governor.
    pub fn publish(&mut self) -> bool {
        let is_new_period =
            std::mem::replace(&mut self.published_period, period(self.clock_ns)) != self.published_period;
        let is_due = std::mem::take(&mut self.has_news) || is_new_period;
        if is_due {
            self.published = self.average;
        }
        is_due
    }

    /// Whether anything is left to age. The kernel counts in 1024ths.
    pub fn has_history(&self) -> bool {
        self.published.running.max(self.published.runnable).max(self.published.real_time) >= 1.0 / 1024.0
    }

    /// Makes the next `publish` count, in whatever period it comes.
    pub fn announce(&mut self) {
        self.has_news = true;
    }

    pub fn add_estimate(&mut self, task: &TaskLoad) {
        self.estimate += task.estimate;
    }

    pub fn remove_estimate(&mut self, task: &TaskLoad) {
        self.estimate = (self.estimate - task.estimate).max(0.0);
    }

    /// A task takes its history with it when it moves.
    pub fn detach(&mut self, task: &TaskLoad) {
        self.average.combine(&task.average, |own, leaving| (own - leaving).max(0.0));
    }

    /// `clock_ns` is the clock that the task goes by from now on.
    pub fn attach(&mut self, task: &mut TaskLoad, clock_ns: f64) {
        task.publish();
        (task.stamp_ns, task.published_period) = (clock_ns, period(clock_ns));
        self.average.combine(&task.average, |own, arriving| own + arriving);
        self.average.running = self.average.running.min(1.0);
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;

    const PERIOD: Nanos = 1 << 20;
    const IDLE: Activity = Activity { running: 0.0, runnable: 0.0, weight: 0.0, real_time: 0.0 };
    const RUNNING: Activity = Activity { running: 1.0, runnable: 1.0, ..IDLE };

    fn utilisation_after(busy_periods: Nanos, pace: f64, idle_periods: Nanos) -> f64 {
        let mut cpu = CpuLoad::default();
        let passed_ns = cpu.pass_busy(busy_periods * PERIOD, pace);
        cpu.advance(passed_ns, &RUNNING);
        let passed_ns = cpu.pass_idle(idle_periods * PERIOD);
        cpu.advance(passed_ns, &IDLE);
        cpu.average.running
    }

    #[test]
    fn running_for_one_half_life_reaches_a_half() {
        assert_relative_eq!(utilisation_after(32, 1.0, 0), 0.5);
        assert_relative_eq!(utilisation_after(32, 1.0, 32), 0.25);
    }

    #[test]
    fn with_invariance_the_same_work_reads_the_same_at_half_speed() {
        assert_relative_eq!(utilisation_after(10, 1.0, 20), utilisation_after(20, 0.5, 10));
    }

    #[test]
    fn a_saturated_cpu_is_credited_with_no_idle_time_for_having_been_slow() {
        assert_relative_eq!(utilisation_after(2000, 0.5, 32), 0.5, max_relative = 1e-6);
    }

    #[test]
    fn an_estimate_falls_by_a_quarter_of_the_gap_unless_the_task_had_to_wait() {
        let estimate_after = |second_run: Activity| {
            let mut task = TaskLoad::default();
            for (half_lives, activity) in [(1.0, RUNNING), (2.0, second_run)] {
                task.advance(half_lives * HALF_LIFE_NS, &activity);
                task.publish();
                task.estimate_from_published();
            }
            task.estimate
        };
        assert_relative_eq!(estimate_after(IDLE), 0.5 - 0.25 / 4.0);
        assert_relative_eq!(estimate_after(Activity { runnable: 1.0, ..IDLE }), 0.5);
    }
}
