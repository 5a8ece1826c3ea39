//! One class's work on one CPU.

use super::estimate::{Average, BurstEstimator};
use super::observe::{Activity, BusyPeriods, DryRun, EventReader, Interval, Stretch};
use super::tuning::Tuning;

/// Work that has kept a CPU busy at the top step for this many targets is a long computation or an
/// overload. No plan shapes it, so it says nothing about one.
const SATURATED_TARGETS: f64 = 10.0;

/// The conditions under which a CPU ran an interval. Speeds are shares of the domain's top step's.
#[derive(Clone, Copy, Debug)]
pub struct Conditions {
    pub speed: f64,
    pub is_at_top: bool,
    /// The speed at which it really ran, if that is known to differ.
    pub actual_speed: Option<f64>,
    /// The top step's share of the hardware's top speed.
    pub top_speed: f64,
    /// Those of the class.
    pub latency: f64,
    pub tuning: Tuning,
}

#[derive(Clone, Debug, Default)]
pub struct RunQueue {
    pub cpu: usize,
    /// Its last interval, unless it is offline.
    pub activity: Option<Activity>,
    /// It counts work at the hardware's top speed, so that it outlives a change of limits.
    pub load: Average,
    pub bursts: BurstEstimator,
    pub busy_periods: BusyPeriods,
    pub events: EventReader,
    /// Seconds since it was busy for a good part of an interval, as one that a migrating task visits is.
    pub since_visit: f64,
    /// Seconds of its present busy period that it has spent at the top step.
    at_top_for: f64,
    dry_run: DryRun,
}

impl RunQueue {
    pub fn new(cpu: usize) -> Self {
        Self { cpu, since_visit: f64::INFINITY, ..Self::default() }
    }

    /// Takes in what procfs showed, and returns the busy period that has ended, if one has.
    pub fn poll(&mut self, interval: Option<Interval>, conditions: &Conditions) -> Option<Stretch> {
        let &Conditions { speed, actual_speed, latency, tuning, .. } = conditions;
        let Some(real) = interval else {
            (self.activity, self.busy_periods) = Default::default();
            return None;
        };
        let interval = actual_speed.map_or(real, |actual| self.dry_run.at_speed(&real, actual, speed));
        let keep = (1.0 - interval.wall / tuning.load_memory_secs).max(0.0);
        let (activity, ended) = self.busy_periods.advance(&interval, speed, keep);
        self.take_in(Some(activity), speed, conditions);
        ended.map(|ended| ended.weighed(latency))
    }

    /// Takes in an interval that ran at `speed`.
    pub fn take_in(&mut self, activity: Option<Activity>, speed: f64, conditions: &Conditions) {
        let &Conditions { top_speed, latency, tuning, .. } = conditions;
        let is_at_top = speed >= 1.0 || (conditions.is_at_top && speed >= conditions.speed);
        self.activity = activity;
        let Some(Activity { wall, busy, arrivals, busy_for, .. }) = activity else { return };
        self.load.add(busy * speed * top_speed, wall, tuning.load_memory_secs);
        self.bursts.add(arrivals, wall, latency / 2.0, &tuning);
        self.since_visit = if busy >= wall / 4.0 { 0.0 } else { self.since_visit + wall };
        self.at_top_for = (self.at_top_for + if is_at_top { wall } else { 0.0 }).min(busy_for);
    }

    pub fn is_saturated(&self, latency: f64) -> bool {
        self.activity.is_some() && self.at_top_for > SATURATED_TARGETS * latency
    }
}
