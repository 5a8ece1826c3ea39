//! One CPU as procfs shows it: busy periods, with no view of the requests in them.

use super::activity::{Activity, Mark, Stretch};
use super::interval::Interval;

/// Busy periods that random arrivals start vary at least as much as an exponential law, for which
/// `E[W³]·E[W] / E[W²]²` is 3/2. For equal ones it is 1, and below the middle they are taken for frames.
const PACED_SKEW: f64 = 1.25;
/// An interval that is busy for less than this share held only the machine's housekeeping.
const STILL_IDLE: f64 = 0.01;

/// How long a CPU has been busy without a break, and its work meanwhile in seconds at the top step.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct BusyPeriod {
    pub age: f64,
    pub work: f64,
}

impl BusyPeriod {
    /// The work that the top step would have done by now and we have not. No request has been delayed by more.
    pub fn lost(&self) -> f64 {
        (self.age - self.work).max(0.0)
    }

    /// Extends it by `seconds` at `speed`.
    pub fn run(&mut self, seconds: f64, speed: f64) {
        self.age += seconds;
        self.work += speed * seconds;
    }

    /// As a stretch that has ended.
    pub fn stretch(&self, hidden_per_sec: f64) -> Stretch {
        let after = Mark { age: self.age, lost: self.lost(), slept: 0.0, work: self.work };
        Stretch { before: Mark::default(), after, busy_period: self.work, hidden_per_sec, weight: 1.0 }
    }
}

/// Follows one CPU's busy periods. The sums fade.
#[derive(Clone, Copy, Debug, Default)]
pub struct BusyPeriods {
    pub current: BusyPeriod,
    idle: f64,
    busy: f64,
    waited: f64,
    switches: f64,
    /// The first three powers of the periods' work.
    moments: [f64; 3],
    /// The intervals that began idle, their seconds, and how many of them stayed so.
    began_idle: f64,
    began_idle_secs: f64,
    stayed_idle: f64,
}

impl BusyPeriods {
    /// Adds an interval run at `speed`, after letting the share `keep` of the past remain. Returns the
    /// busy period that it ended too, if it ended one.
    pub fn advance(&mut self, interval: &Interval, speed: f64, keep: f64) -> (Activity, Option<Stretch>) {
        let busy = interval.busy.min(interval.wall);
        // Without a count of switches, each interval with work in it shows at least one.
        let switches = interval.switches.unwrap_or(f64::from(busy > 0.0)).max(0.0);
        self.idle = keep * self.idle + (interval.wall - busy);
        self.busy = keep * self.busy + busy;
        self.waited = keep * self.waited + interval.waited;
        self.switches = keep * self.switches + switches;
        self.moments = self.moments.map(|moment| keep * moment);
        let began_idle = f64::from(self.current.age == 0.0);
        self.began_idle = keep * self.began_idle + began_idle;
        self.began_idle_secs = keep * self.began_idle_secs + began_idle * interval.wall;
        self.stayed_idle = keep * self.stayed_idle
            + began_idle * f64::from(busy < STILL_IDLE * interval.wall && interval.tasks == 0.0);
        let ended = if interval.unbroken {
            self.current.run(interval.wall, speed);
            None
        } else {
            // The order of busy and idle time within an interval is unknown. The new period is taken to be as
            // old as it can be, so that the speed errs upwards; the old one to have ended midway.
            let running = interval.tasks.min(1.0);
            let mut ended = std::mem::take(&mut self.current);
            ended.run(busy * (1.0 - running / 2.0), speed);
            self.current.run(busy * running, speed);
            self.moments.iter_mut().zip(1..).for_each(|(moment, power)| *moment += ended.work.powi(power));
            Some(ended.stretch(self.arrivals_per_sec())).filter(|_| ended.work > 0.0)
        };
        let Interval { wall, busy, tasks, .. } = *interval;
        let (age, lost) = (self.current.age, self.current.lost());
        (Activity { wall, busy, arrivals: switches, tasks, busy_for: age, age, lost }, ended)
    }

    /// The share of runnable tasks' time that they spend waiting. For random arrivals that is the chance
    /// that one finds the CPU busy, if it waits in the run queue.
    pub fn waiting_share(&self) -> f64 {
        self.waited / (self.waited + self.busy).max(f64::MIN_POSITIVE)
    }

    /// The rate at which requests join a busy period: that at which they arrive, unless they are paced.
    pub fn arrivals_per_sec(&self) -> f64 {
        let [first, second, third] = self.moments;
        if third * first < PACED_SKEW * second * second {
            return 0.0;
        }
        // One that finds the CPU idle makes one switch. One that finds it busy makes none if it waits inside a
        // task, and else two: its own, and that back to the task which it interrupts.
        let visible = (self.waiting_share() * (self.idle + self.busy)).min(self.busy);
        let by_switches = self.switches / (self.idle.max(self.busy / 100.0) + 2.0 * visible).max(f64::MIN_POSITIVE);
        by_switches.min(self.most_arrivals_per_sec())
    }

    /// Long requests that share a CPU also switch at the end of each time slice, and so pass for many short ones.
    /// But an idle CPU stays so for `t` seconds with the chance `exp(-λt)`, which bounds the rate `λ`. The count
    /// is lowered by its standard error.
    fn most_arrivals_per_sec(&self) -> f64 {
        let stayed = self.stayed_idle - self.stayed_idle.sqrt();
        if stayed > 0.0 {
            (self.began_idle / stayed).ln() * self.began_idle / self.began_idle_secs
        } else {
            f64::INFINITY
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn time_slices_are_not_taken_for_arrivals() {
        let mut periods = BusyPeriods::default();
        let idle = Interval { wall: 0.1, switches: Some(0.0), ..Interval::default() };
        let shared = Interval { busy: 0.1, waited: 0.1, switches: Some(30.0), tasks: 2.0, unbroken: true, ..idle };
        // One idle interval in five ends with an arrival, and the busy periods vary widely.
        for round in 0..500 {
            let length = if round % 10 == 0 { 20 } else { 1 };
            for interval in [vec![idle; 5], vec![shared; length]].concat() {
                periods.advance(&interval, 1.0, 1.0);
            }
        }
        approx::assert_relative_eq!(periods.arrivals_per_sec(), -(0.8_f64.ln()) / 0.1, max_relative = 0.15);
    }
}
