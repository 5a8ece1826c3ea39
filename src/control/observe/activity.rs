//! What either observer makes of one CPU. Times are in seconds, and work in seconds at the domain's top step.

use crate::machine::{Progress, Run};

/// What a CPU did between two samples, and how it stands now.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Activity {
    pub wall: f64,
    pub busy: f64,
    /// Requests that were seen to arrive.
    pub arrivals: f64,
    /// Runnable tasks. A fraction where that is not known exactly.
    pub tasks: f64,
    /// How long it has had work without a break.
    pub busy_for: f64,
    /// The age of the busy period, and the time that it has lost against the top step. Where an older request
    /// is seen to have lost more, those of that request.
    pub age: f64,
    pub lost: f64,
}

/// How far a request had come.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Mark {
    pub age: f64,
    pub lost: f64,
    pub slept: f64,
    pub work: f64,
}

impl Mark {
    /// How long it would have taken, had the CPU done the same work at the top step.
    pub fn demand(&self) -> f64 {
        (self.age - self.lost).max(0.0)
    }

    /// The work that the CPU did, for any task, while this one was runnable.
    pub fn served(&self) -> f64 {
        (self.demand() - self.slept).max(0.0)
    }
}

/// A stretch of work that has ended: a task's run or, with procfs, a CPU's busy period.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Stretch {
    /// Its first request at the end of its last stretch, if it had one, and now.
    pub before: Mark,
    pub after: Mark,
    /// The work in the CPU's busy period, if that ended with it.
    pub busy_period: f64,
    /// The rate at which more requests may have joined it unseen. A task that is woken so often when it
    /// sleeps gets requests as often while it runs, and they wait inside it.
    pub hidden_per_sec: f64,
    /// How many stretches it counts for.
    pub weight: f64,
}

/// A request with less work than this share of the target counts in proportion. The many tiny runs of a
/// machine's housekeeping would otherwise drown the late share of its real requests.
const WHOLE_REQUEST: f64 = 1e-3;

impl Stretch {
    pub fn of_run(run: &Run, latency: f64) -> Self {
        let mark = |it: Progress| {
            let [age, lost, slept, work] = [it.age, it.lost, it.slept, it.work].map(|time| time.as_secs_f64());
            Mark { age, lost, slept, work }
        };
        let is_one_request = run.is_paced || run.usual_gap.is_zero();
        let hidden_per_sec = if is_one_request { 0.0 } else { 1.0 / run.usual_gap.as_secs_f64() };
        let (before, after, busy_period) = (mark(run.before), mark(run.after), run.busy_period.as_secs_f64());
        Self { before, after, busy_period, hidden_per_sec, weight: run.weight.into() }.weighed(latency)
    }

    /// Takes weight from a tiny stretch.
    pub fn weighed(self, latency: f64) -> Self {
        Self { weight: self.weight * (self.after.work / (WHOLE_REQUEST * latency)).min(1.0), ..self }
    }

    pub fn begins_request(&self) -> bool {
        self.before.age == 0.0
    }

    /// The time for which it was runnable.
    pub fn length(&self) -> f64 {
        (self.after.age - self.after.slept - (self.before.age - self.before.slept)).max(0.0)
    }

    /// The requests that it is expected to hold.
    pub fn requests(&self) -> f64 {
        self.weight * (f64::from(self.begins_request()) + self.hidden_per_sec * self.length())
    }

    /// How many of them surely passed `limit` in this stretch, by a `measure` that grows with time: its
    /// first, if it held no other.
    pub fn surely_over(&self, limit: f64, measure: impl Fn(&Mark) -> f64) -> f64 {
        let passes = measure(&self.before) <= limit && limit < measure(&self.after);
        if passes { self.weight * self.chance_alone() } else { 0.0 }
    }

    /// How many may have: its first, and all that joined early enough, were each to end only with it.
    pub fn possibly_over(&self, limit: f64, measure: impl Fn(&Mark) -> f64) -> f64 {
        let (before, after) = (measure(&self.before), measure(&self.after));
        let exposed = (after - before.max(limit)).clamp(0.0, self.length());
        self.weight * (f64::from(before <= limit && limit < after) + self.hidden_per_sec * exposed)
    }

    pub fn chance_alone(&self) -> f64 {
        (-self.hidden_per_sec * (self.after.age - self.after.slept)).exp()
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;

    fn stretch(from: f64, to: f64, hidden_per_sec: f64) -> Stretch {
        let mark = |age| Mark { age, work: age, ..Mark::default() };
        Stretch { before: mark(from), after: mark(to), hidden_per_sec, weight: 1.0, ..Stretch::default() }
    }

    #[test]
    fn a_request_in_parts_counts_once_and_is_late_once() {
        let parts = [stretch(0.0, 0.06, 0.0), stretch(0.06, 0.12, 0.0), stretch(0.12, 0.2, 0.0)];
        assert_eq!(parts.map(|part| part.requests()), [1.0, 0.0, 0.0]);
        assert_eq!(parts.map(|part| part.surely_over(0.1, |it| it.age)), [0.0, 1.0, 0.0]);
        assert_eq!(parts.map(|part| part.possibly_over(0.1, |it| it.age)), [0.0, 1.0, 0.0]);
    }

    #[test]
    fn a_long_run_of_an_event_loop_proves_nothing_and_clears_nothing() {
        let run = stretch(0.0, 0.3, 200.0);
        assert_relative_eq!(run.requests(), 61.0);
        assert_relative_eq!(run.possibly_over(0.1, |it| it.age), 41.0);
        assert!(run.surely_over(0.1, |it| it.age) < 1e-9);
    }
}
