//! The busy period under way.

use super::interval::Interval;

/// How long a CPU has been busy without a break, and what it has done meanwhile. Speeds are shares
/// of the top speed, and work is in seconds at the top speed.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct BusyPeriod {
    /// Seconds since the CPU was last idle. Nothing that waits is older.
    pub age: f64,
    pub work: f64,
    /// The integral of `work` over the busy period.
    pub work_area: f64,
    /// Seconds of it at the top speed.
    pub at_top: f64,
}

impl BusyPeriod {
    /// Adds an interval run at `speed`. Returns the busy period that it ended, if it ended one.
    pub fn advance(&mut self, interval: &Interval, speed: f64) -> Option<BusyPeriod> {
        if interval.unbroken {
            self.run(interval.wall, speed);
            return None;
        }
        // The order of busy and idle time within an interval is unknown. The new busy period is taken to
        // be as old as it can be, so that the speed errs upwards; the old one to have ended midway.
        let busy = interval.busy.min(interval.wall);
        let running = interval.tasks.min(1.0);
        let mut ended = std::mem::take(self);
        ended.run(busy * (1.0 - running / 2.0), speed);
        self.run(busy * running, speed);
        Some(ended)
    }

    /// The work that the top speed would have done by now and we have not. This is the backlog if
    /// the busy period is one long computation, and no request has been delayed by more.
    pub fn lost(&self) -> f64 {
        (self.age - self.work).max(0.0)
    }

    /// Extends the busy period by `seconds` at `speed`.
    pub fn run(&mut self, seconds: f64, speed: f64) {
        self.age += seconds;
        self.work_area += (self.work + speed * seconds / 2.0) * seconds;
        self.work += speed * seconds;
        if speed >= 1.0 {
            self.at_top += seconds;
        }
    }
}
