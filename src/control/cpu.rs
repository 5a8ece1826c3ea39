//! All that is followed of one CPU.

use super::estimate::Estimator;
use super::guard::{LateCount, Lateness, Requests};
use super::observe::{BusyPeriod, DryRun, Interval};

/// A busy period that has run at the top speed for this many target latencies is a long computation
/// or an overload. No plan shapes it, so it says nothing about one.
const OVERLONG_TARGETS: f64 = 8.0;
/// Seconds over which the longest ordinary busy period is forgotten.
const LONGEST_MEMORY_SECS: f64 = 10.0;
/// A CPU that was at least this busy in an interval may be one that a migrating task visits.
const VISIT_SHARE: f64 = 0.25;

/// The conditions under which a CPU ran an interval.
#[derive(Clone, Copy, Debug)]
pub struct Conditions {
    /// The decided step's share of the top step's speed.
    pub speed: f64,
    /// The share at which it really ran, if that is known to differ.
    pub actual_speed: Option<f64>,
    /// The top step's share of the hardware's top speed.
    pub top_speed: f64,
    pub latency: f64,
    pub requests: Requests,
}

/// Follows one CPU.
#[derive(Clone, Debug, Default)]
pub struct Cpu {
    pub number: usize,
    /// Counts work at the hardware's top speed, so that it outlives a change of limits.
    pub estimator: Estimator,
    pub busy_period: BusyPeriod,
    /// The last interval, as it would have been at the decided speed.
    pub last: Option<Interval>,
    /// The longest of the recent busy periods that were not overlong, in seconds.
    pub longest: f64,
    /// Seconds since the CPU was busy enough to have been visited by a migrating task.
    pub since_visit: f64,
    lateness: Lateness,
    dry_run: DryRun,
}

impl Cpu {
    pub fn new(number: usize) -> Self {
        Self { number, since_visit: f64::INFINITY, ..Self::default() }
    }

    /// Takes in an interval, and returns the account of the busy period that it ended, if any.
    pub fn observe(&mut self, interval: Option<Interval>, conditions: &Conditions) -> Option<LateCount> {
        let &Conditions { speed, actual_speed, top_speed, latency, ref requests } = conditions;
        self.last =
            interval.map(|real| actual_speed.map_or(real, |actual| self.dry_run.at_speed(&real, actual, speed)));
        let Some(interval) = self.last else {
            *self = Self { estimator: std::mem::take(&mut self.estimator), ..Self::new(self.number) };
            return None;
        };
        let was_overlong = self.is_overlong(latency);
        let ended = self.busy_period.advance(&interval, speed);
        let late_count = ended.map(|ended| self.lateness.close(&ended, requests, latency));
        self.lateness.observe(&interval, speed, self.busy_period.age, requests.job_size, latency);
        self.estimator.observe(&interval, speed * top_speed, self.is_overlong(latency), latency * top_speed);

        self.longest *= (1.0 - interval.wall / LONGEST_MEMORY_SECS).max(0.0);
        if let Some(ended) = ended.filter(|ended| ended.at_top < latency) {
            self.longest = self.longest.max(ended.age);
        }
        let is_visited = interval.busy >= VISIT_SHARE * interval.wall;
        self.since_visit = if is_visited { 0.0 } else { self.since_visit + interval.wall };
        late_count.filter(|_| !was_overlong)
    }

    pub fn is_overlong(&self, latency: f64) -> bool {
        self.busy_period.at_top > OVERLONG_TARGETS * latency
    }
}
