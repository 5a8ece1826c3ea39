//! Compares the lateness that happened with the lateness that the plans predicted.
//!
//! A queue forgets its past when it empties, so busy periods are independent cycles, and the ratio
//! of late to predicted requests over them has a regenerative confidence interval. When that leaves
//! out the correction in force, the correction moves to the estimate, and plans are solved for the
//! allowed share divided by it.
//!
//! The correction is an estimate of the model's bias, not a sum of errors, so it cannot wind up:
//! while the target is out of reach, the model and the machine both say so.

use super::lateness::Tally;
use super::policy::{POLICIES, slot};
use super::{Figure, Verdict};
use crate::config::Policy;
use crate::queueing::regenerative::Ratio;

/// The evidence fades over this many target latencies.
const MEMORY_TARGETS: f64 = 300.0;
/// Busy periods are gathered over this many target latencies into one cycle, which keeps the
/// periods of one burst together.
const CYCLE_TARGETS: f64 = 3.0;
/// Lateness comes in clumps, so a few are reason to tighten, and a lull is no reason to relax.
const TIGHTEN_CONFIDENCE: f64 = 0.8;
const CONFIDENCE: f64 = 0.95;
/// To relax, this many late requests must have been expected.
const RELAX_EVIDENCE: f64 = 20.0;
const CORRECTIONS: std::ops::RangeInclusive<f64> = 0.05..=1000.0;
/// Where the top speed itself is late with many requests, this many times as many are allowed.
const TOP_SLACK: f64 = 1.5;
/// The inference overstates lateness, by up to about this factor.
const OVERSTATEMENT: f64 = 1.5;

/// Judges one domain.
#[derive(Clone, Debug)]
pub struct Guard {
    cycle: Tally,
    predicted: f64,
    cycle_secs: f64,
    late: Ratio,
    late_at_top: Ratio,
    /// Late requests per predicted late request, for each policy.
    biases: [Ratio; POLICIES.len()],
    corrections: [f64; POLICIES.len()],
    allowed: f64,
    /// `allowed`, or more where the top speed needs it.
    tolerated: f64,
    latency: f64,
    verdict: Verdict,
}

impl Guard {
    /// A guard for the target that at most `allowed` of requests take over `latency` seconds.
    pub fn new(latency: f64, allowed: f64) -> Self {
        Self {
            cycle: Tally::default(),
            predicted: 0.0,
            cycle_secs: 0.0,
            late: Ratio::new(),
            late_at_top: Ratio::new(),
            biases: [Ratio::new(); POLICIES.len()],
            corrections: [1.0; POLICIES.len()],
            allowed,
            tolerated: allowed,
            latency,
            verdict: Verdict::Learning,
        }
    }

    /// Adds a busy period, of which the plan predicted the share `predicted` to be late.
    pub fn add(&mut self, tally: &Tally, predicted: f64) {
        self.cycle.add(tally);
        self.predicted += predicted * tally.requests;
    }

    /// Lets `wall` seconds pass under `policy`, or under none.
    pub fn advance(&mut self, wall: f64, policy: Option<Policy>) {
        self.cycle_secs += wall;
        if self.cycle_secs < CYCLE_TARGETS * self.latency {
            return;
        }
        let keep = (-std::mem::take(&mut self.cycle_secs) / (MEMORY_TARGETS * self.latency)).exp();
        let (cycle, predicted) = (std::mem::take(&mut self.cycle), std::mem::take(&mut self.predicted));
        for ratio in self.biases.iter_mut().chain([&mut self.late, &mut self.late_at_top]) {
            ratio.discount(keep);
        }
        self.late.add(cycle.late, cycle.requests);
        self.late_at_top.add(cycle.late_at_top, cycle.requests);
        self.judge();
        if let Some(policy) = policy {
            self.biases[slot(policy)].add(cycle.late, predicted);
            self.correct(slot(policy));
        }
    }

    /// The late share that a plan of `policy` should be solved for.
    pub fn limit(&self, policy: Policy) -> f64 {
        (1.0 * self.tolerated / self.corrections[slot(policy)]).min(0.5)
    }

    /// Whether tightening has gone as far as it can for `policy`, and the target is still missed.
    pub fn has_given_up_on(&self, policy: Policy) -> bool {
        self.verdict == Verdict::Missed && self.corrections[slot(policy)] >= CORRECTIONS.end() / 10.0
    }

    pub fn verdict(&self) -> Verdict {
        self.verdict
    }

    /// The recent share of late requests.
    pub fn late(&self) -> Option<Figure> {
        Figure::share(&self.late)
    }

    fn judge(&mut self) {
        let (Some(late), Some(at_top)) = (self.late.interval(CONFIDENCE), self.late_at_top.interval(CONFIDENCE)) else {
            return;
        };
        self.tolerated = self.allowed.max(TOP_SLACK * at_top.estimate);
        // A verdict is entered on proof and left on the estimate, so that it does not flap.
        let doubt = |verdict, interval: crate::queueing::regenerative::Interval| {
            if self.verdict == verdict { interval.estimate } else { interval.low() }
        };
        self.verdict = if doubt(Verdict::OutOfReach, at_top) > OVERSTATEMENT * self.allowed {
            Verdict::OutOfReach
        } else if doubt(Verdict::Missed, late) > OVERSTATEMENT * self.tolerated {
            Verdict::Missed
        } else {
            Verdict::Held
        };
    }

    fn correct(&mut self, slot: usize) {
        let (bias, correction) = (&self.biases[slot], self.corrections[slot]);
        let (Some(likely), Some(sure)) = (bias.interval(TIGHTEN_CONFIDENCE), bias.interval(CONFIDENCE)) else {
            return;
        };
        // A model that predicts next to nothing can be far off without harm.
        let matters = self.late.estimate().is_some_and(|late| late > self.tolerated / 2.0);
        let predicted = bias.total_length();
        let moved = if likely.low() > correction && matters {
            likely.estimate
        } else if sure.high() < correction && predicted * correction > RELAX_EVIDENCE {
            // An interval has no width while nothing is late, so allow for a clump yet to come.
            (sure.estimate + RELAX_EVIDENCE / 2.0 / predicted).min(correction)
        } else {
            return;
        };
        self.corrections[slot] = moved.clamp(*CORRECTIONS.start(), *CORRECTIONS.end());
    }
}
