//! Finds the share of the budget under which a service's own requests are on time.
//!
//! The scheduler sees only a part of each request, and the histogram's buckets are too coarse to tell how large the
//! rest is. So the share is searched for: halved while too many are late, and given back in small steps. If the search
//! ends at the top step, what is late there cannot be cured, and the promise allows for it from then on.

use crate::control::guard::Counts;
use crate::control::share::{PROMISE, Share};

/// After this many halvings a budget is shorter than the time that it takes to act, which means the top step.
const TOP: f64 = 8.0;
/// The first step back, in halvings. Each that goes well makes the next longer by as much.
const STRIDE: f64 = 0.125;
/// With this many times too many late requests, two halvings are made at once.
const SEVERE: f64 = 10.0;
/// A share of the budget is tried for at least the first time, and at most the second if few requests come.
const TRIAL_SECS: (f64, f64) = (4.0, 30.0);
/// The top step gets this long to work off a backlog, before its lateness is taken to be incurable.
const DRAINING_SECS: f64 = 10.0;
/// Nothing that was learnt is acted on for longer.
const MEMORY_SECS: f64 = 600.0;

/// Requests over a stretch of time. Each pair is for those that surely were late, and those that may have been.
#[derive(Clone, Copy, Debug, Default)]
struct Window {
    seconds: f64,
    requests: f64,
    late: [f64; 2],
}

impl Window {
    fn add(&mut self, more: &Self) {
        let late = [0, 1].map(|kind| self.late[kind] + more.late[kind]);
        *self = Self { seconds: self.seconds + more.seconds, requests: self.requests + more.requests, late };
    }

    /// With about two standard errors to either side, and room for three more than were seen.
    fn share(&self, kind: usize) -> Share {
        let (late, error) = (self.late[kind], 2.0 * self.late[kind].sqrt());
        let [value, low, high] =
            [late, late - error, late + error + 3.0].map(|count| (count / self.requests.max(1.0)).clamp(0.0, 1.0));
        Share { value, low, high }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Steering {
    allowed: f64,
    aim: f64,
    halvings: f64,
    /// Since the last change, and the late requests beyond those aimed at in the latest bad stretch of it.
    window: Window,
    excess: [f64; 2],
    /// The most that may have been late in the last reading.
    last_late: f64,
    /// Steps back in a row, and the length of the last while it is on trial.
    steps_back: f64,
    on_trial: Option<f64>,
    /// The seconds in which the allowance pays for the last excess. No step back is taken sooner.
    debt_secs: f64,
    /// The seconds at the top step so far, what was late there when it was last tried, and how long ago that was.
    at_top_for: f64,
    at_top: Option<Window>,
    since_top: f64,
}

impl Steering {
    pub fn new(allowed: f64, aim: f64) -> Self {
        Self { allowed, aim, ..Self::default() }
    }

    pub fn room(&self) -> f64 {
        if self.halvings >= TOP { 0.0 } else { (-self.halvings).exp2() }
    }

    pub fn late_at_top(&self) -> Option<Share> {
        self.at_top.map(|window| window.share(0))
    }

    pub fn add(&mut self, counts: Counts, seconds: f64) {
        let now = Window { seconds, requests: counts.requests, late: [counts.surely, counts.possibly] };
        let has_eased = now.late[1] < std::mem::replace(&mut self.last_late, now.late[1]) / 2.0;
        let is_aftermath = self.window.seconds == 0.0 && self.debt_secs > 0.0 && has_eased;
        self.window.add(&now);
        self.forget_the_top_if_stale(seconds);
        if self.halvings >= TOP {
            return self.try_the_top(seconds);
        }
        let aimed = [0, 1].map(|kind| self.aimed(kind) * now.requests);
        self.excess = [0, 1].map(|kind| (self.excess[kind] + now.late[kind] - aimed[kind]).max(0.0));
        match (0..2).find(|&kind| self.excess[kind] > 2.0 * (1.0 + aimed[kind]).sqrt()) {
            // Requests that end just after a step has been undone may still be its doing.
            Some(kind) if self.on_trial.is_some() || (is_aftermath && self.steps_back > 0.0) => {
                let debt_secs = self.debt_secs + seconds * self.excess[kind] / aimed[kind];
                self.steps_back = f64::from(self.on_trial.is_some());
                let undone = self.on_trial.take().unwrap_or(0.0);
                self.change(undone, debt_secs.min(MEMORY_SECS));
            }
            Some(kind) => {
                self.steps_back = 0.0;
                let halvings = if now.late[kind] > SEVERE * aimed[kind] { 2.0 } else { 1.0 };
                let debt_secs = (self.debt_secs + seconds * self.excess[kind] / aimed[kind]).min(TRIAL_SECS.1);
                self.change(halvings, if self.halvings + halvings < TOP { debt_secs } else { 0.0 });
            }
            None => self.step_back_if_calm(),
        }
    }

    /// The late share that is aimed at: a part of what the promise allows.
    fn aimed(&self, kind: usize) -> f64 {
        self.aim * self.allowed.max(PROMISE * self.at_top.map_or(0.0, |window| window.share(kind).value))
    }

    /// The top step is no worse than any other, so if things are clearly better now, the cause has gone.
    fn forget_the_top_if_stale(&mut self, seconds: f64) {
        self.since_top += seconds;
        let has_gone = |at_top: &Window| (0..2).any(|kind| self.window.share(kind).high < at_top.share(kind).low / 2.0);
        self.at_top = self.at_top.filter(|at_top| self.since_top < MEMORY_SECS && !has_gone(at_top));
    }

    fn try_the_top(&mut self, seconds: f64) {
        self.at_top_for += seconds;
        if self.at_top_for <= DRAINING_SECS {
            self.window = Window::default();
        } else if self.has_seen_enough() {
            (self.at_top, self.since_top) = (Some(self.window), 0.0);
            self.step_back();
        }
    }

    fn has_seen_enough(&self) -> bool {
        let Window { seconds, requests, late } = self.window;
        let has_requests = requests * self.aimed(0) >= 2.0 || late[0] >= SEVERE || seconds >= TRIAL_SECS.1;
        has_requests && seconds >= TRIAL_SECS.0.max(self.debt_secs)
    }

    fn step_back_if_calm(&mut self) {
        // A sixth below the aim still leaves what is late at the top step a quarter to spare.
        let is_calm = (0..2).all(|kind| self.window.late[kind] <= self.aimed(kind) * self.window.requests / 1.2);
        if self.has_seen_enough() && is_calm {
            self.step_back();
        } else if self.window.seconds >= TRIAL_SECS.1.max(self.debt_secs) {
            (self.window, self.on_trial, self.debt_secs) = (Window::default(), None, 0.0);
        }
    }

    fn step_back(&mut self) {
        self.steps_back = if self.debt_secs > 0.0 { 1.0 } else { self.steps_back + 1.0 };
        let stride = (STRIDE * self.steps_back).min(self.halvings);
        self.on_trial = Some(stride).filter(|&stride| stride > 0.0);
        self.change(-stride, 0.0);
    }

    fn change(&mut self, halvings: f64, debt_secs: f64) {
        (self.halvings, self.debt_secs) = ((self.halvings + halvings).min(TOP), debt_secs);
        (self.window, self.excess, self.at_top_for) = Default::default();
    }
}
