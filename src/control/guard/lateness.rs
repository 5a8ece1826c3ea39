//! How many requests were late, inferred for one CPU. procfs shows no requests, so there are two
//! witnesses, and the one that accuses more is believed.
//!
//! - **The run queue.** Linux favours tasks that have just woken, so a crowded CPU serves nearly
//!   last come, first served. A task then waits until the queue is shorter than when it joined: one
//!   is late for each level that the queue keeps for longer than the target.
//! - **The busy period.** Inside one task requests are served in order, and only one that arrived
//!   more than the target before the end of its busy period can be late. How likely that is follows
//!   from the work done, the speeds, and the size of a job. One large request and a burst of small
//!   ones look alike here, so this witness can accuse a plan but never clear it.
//!
//! Both are also asked what the top speed would have done with the same arrivals.

use crate::control::observe::{BusyPeriod, Interval};

/// An old task still gets some turns, and may finish. The odds of that are this share of the jobs
/// that a fair turn would finish within the target. Matched to a simulation of CFS.
const ESCAPE: f64 = 0.035;
/// Jobs smaller than this finish within the head start that a woken task gets, and leave few turns.
const HEAD_START_SECS: f64 = 0.002;
/// A normal law stands in for sums of few, skewed jobs, and needs this much more variance to reach
/// their tail.
const SKEW_ALLOWANCE: f64 = 1.5;

/// Late requests in some stretch of time. Counts are expectations, so they need not be whole.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct LateCount {
    pub requests: f64,
    pub late: f64,
    /// Those that the top speed would have served late too.
    pub late_at_top: f64,
}

impl LateCount {
    pub fn add(&mut self, other: &Self) {
        self.requests += other.requests;
        self.late += other.late;
        self.late_at_top += other.late_at_top;
    }
}

/// What is known of the requests. Work is in seconds at the top speed.
#[derive(Clone, Copy, Debug)]
pub struct Requests {
    pub job_size: f64,
    pub is_visible: bool,
    pub is_paced: bool,
}

/// Follows one CPU's busy period.
#[derive(Clone, Debug, Default)]
pub struct Lateness {
    queue: Levels,
    queue_at_top: Levels,
    /// Work still waiting that the top speed would have done by now.
    behind: f64,
    /// The recent mean of the queue's length over the speed: how many times a task is slowed.
    slowdown: f64,
}

impl Lateness {
    /// Adds an interval run at `speed`, after which the busy period is `age` old.
    pub fn observe(&mut self, interval: &Interval, speed: f64, age: f64, job_size: f64, latency: f64) {
        if !interval.unbroken {
            self.queue.clear();
            self.queue_at_top.clear();
            self.behind = 0.0;
        }
        let busy = interval.busy.min(interval.wall);
        self.behind = (self.behind + busy * (1.0 - speed).max(0.0)).min(interval.tasks * job_size);
        // A quarter of an interval allows for the jitter of samples that are a target apart.
        let due = age - latency + interval.wall / 4.0;
        self.slowdown += (interval.tasks / speed - self.slowdown) * (2.0 * interval.wall / latency).min(1.0);
        let escape = ESCAPE * (job_size / HEAD_START_SECS).min(1.0).powi(2);
        let chance = |slowdown: f64| 1.0 / (1.0 + escape * latency / (job_size * slowdown.max(1.0)));
        self.queue.late += self.queue.observe(interval.tasks.round(), age, due) * chance(self.slowdown);

        let tasks_at_top = interval.tasks - self.behind / job_size;
        let slowdown_at_top = self.slowdown * speed * tasks_at_top / interval.tasks.max(1.0);
        self.queue_at_top.late += self.queue_at_top.observe(tasks_at_top.round(), age, due) * chance(slowdown_at_top);
    }

    /// Closes the account of a busy period. Call it before observing the interval that ended it.
    pub fn close(&mut self, busy_period: &BusyPeriod, requests: &Requests, latency: f64) -> LateCount {
        let queued = (std::mem::take(&mut self.queue.late), std::mem::take(&mut self.queue_at_top.late));
        if requests.is_paced {
            let is_request = busy_period.work > requests.job_size;
            let late = |seconds: f64| f64::from(is_request && seconds > latency);
            return LateCount {
                requests: f64::from(is_request),
                late: late(busy_period.age),
                late_at_top: late(busy_period.work),
            };
        }
        let count = busy_period.work / requests.job_size;
        let mut late_count = LateCount { requests: count, ..LateCount::default() };
        if busy_period.age > latency {
            let batch_size = requests.job_size * SKEW_ALLOWANCE;
            late_count.late = count * late_in_order(busy_period, batch_size, latency, false);
            late_count.late_at_top = count * late_in_order(busy_period, batch_size, latency, true);
        }
        if requests.is_visible {
            late_count.late = late_count.late.max(queued.0);
            late_count.late_at_top = late_count.late_at_top.max(queued.1);
        }
        late_count.late_at_top = late_count.late_at_top.min(late_count.late);
        late_count
    }
}

/// The share of a busy period's requests that were late, served in order of arrival.
///
/// Given the period's work `W` and length `T`, arrivals run along the chord from 0 to `W`, plus a
/// Brownian excursion that keeps them above the work served. The speed is taken to rise linearly. A
/// request is late if the backlog that it joins exceeds the work done within the target.
fn late_in_order(busy_period: &BusyPeriod, batch_size: f64, latency: f64, at_top: bool) -> f64 {
    const POINTS: u32 = 6;
    let (length, mean_speed) = (busy_period.age, busy_period.work / busy_period.age);
    let sag = (6.0 * (busy_period.work / 2.0 - busy_period.work_area / length)).clamp(0.0, busy_period.work);
    let served = |at: f64| {
        let part = (at / length).min(1.0);
        busy_period.work * part - sag * part * (1.0 - part)
    };
    let exposed = length - latency;
    let late: f64 = (0..POINTS)
        .map(|point| {
            let at = exposed * (f64::from(point) + 0.5) / f64::from(POINTS);
            let needed = if at_top { at + latency } else { served(at + latency) };
            // The batch that opened the period adds its own variance.
            let variance = 2.0 * batch_size * (mean_speed * at + batch_size) * (1.0 - at / length);
            let above_chord = needed - mean_speed * at;
            let gap = mean_speed * at - served(at);
            if needed >= busy_period.work { 0.0 } else { excursion_tail(above_chord + gap, gap, variance) }
        })
        .sum();
    late / f64::from(POINTS) * exposed / length
}

/// The chance that a backlog of about `mean`, with `variance`, exceeds `level`, given that it never
/// touched zero. That makes it a three-dimensional Bessel bridge, taken here as normal about its mode.
fn excursion_tail(level: f64, mean: f64, variance: f64) -> f64 {
    let centre = (mean * mean + 2.0 * variance).sqrt();
    let deviations = (level - centre) / (0.75 * variance.sqrt());
    // Page's logistic form of the normal tail.
    1.0 / (1.0 + (1.5976 * deviations * (1.0 + 0.044715 * deviations * deviations)).exp())
}

const MAX_LEVELS: usize = 16;

/// Since when the run queue has been at least as long as each of its lengths.
#[derive(Clone, Debug, Default)]
struct Levels {
    /// Rising lengths, each with the age at which it was reached.
    rises: [(f64, f64); MAX_LEVELS],
    len: usize,
    /// The length up to which the tasks have been counted late.
    counted: f64,
    late: f64,
}

impl Levels {
    fn clear(&mut self) {
        self.len = 0;
        self.counted = 0.0;
    }

    /// Notes the queue's length at `age`, and counts the levels held since the age `due` or earlier.
    fn observe(&mut self, tasks: f64, age: f64, due: f64) -> f64 {
        let mut since = age;
        while self.len > 0 && (self.rises[self.len - 1].0 >= tasks || self.len == MAX_LEVELS) {
            self.len -= 1;
            since = self.rises[self.len].1;
        }
        self.rises[self.len] = (tasks, since);
        self.len += 1;
        self.counted = self.counted.min(tasks);
        let overdue = self.rises[..self.len].iter().take_while(|rise| rise.1 <= due).count();
        let counted = self.counted;
        if overdue > 0 {
            let level = self.rises[overdue - 1].0;
            self.counted = self.counted.max(level);
            self.rises.copy_within(overdue..self.len, 0);
            self.len -= overdue;
        }
        self.counted - counted
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_level_held_for_the_target_counts_once() {
        let mut levels = Levels::default();
        // Levels 1 and 2 last from age 0 to 25. Levels 3 to 5 last 8, and level 3 then lasts 12.
        let queue = [[2.0; 2].as_slice(), &[5.0; 9], &[2.0; 2], &[3.0; 13]].concat();
        let late: f64 = (0..).zip(queue).map(|(age, tasks)| levels.observe(tasks, age.into(), (age - 10).into())).sum();
        assert_eq!(late, 3.0);
    }

    fn close(stages: &[(f64, f64)], job_size: f64, is_paced: bool) -> LateCount {
        let mut busy_period = BusyPeriod::default();
        stages.iter().for_each(|&(seconds, speed)| busy_period.run(seconds, speed));
        Lateness::default().close(&busy_period, &Requests { job_size, is_visible: false, is_paced }, 0.1)
    }

    #[test]
    fn a_busy_period_within_the_target_has_no_late_request() {
        assert_eq!(close(&[(0.099, 0.3)], 0.02, false).late, 0.0);
    }

    #[test]
    fn a_long_busy_period_is_suspect_only_if_its_jobs_are_large() {
        let stages = [(0.15, 0.35), (0.2, 0.9)];
        let share = |job_size| close(&stages, job_size, false).late / close(&stages, job_size, false).requests;
        assert!(share(0.0002) < 1e-6 && share(0.01) > 0.05, "{} {}", share(0.0002), share(0.01));
    }

    #[test]
    fn a_paced_request_is_timed_directly() {
        assert_eq!(close(&[(0.12, 0.5)], 0.001, true), LateCount { requests: 1.0, late: 1.0, late_at_top: 0.0 });
        assert_eq!(close(&[(0.12, 1.0)], 0.001, true), LateCount { requests: 1.0, late: 1.0, late_at_top: 1.0 });
    }
}
