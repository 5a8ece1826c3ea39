//! Compares the lateness that happened with the lateness that the plans predicted.
//!
//! A queue forgets its past when it empties, so busy periods are independent cycles, and the ratio
//! of late to predicted requests over them has a regenerative confidence interval. When that leaves
//! out the bias believed so far, the belief moves, and plans are solved again with it.
//!
//! Lateness that the top speed would have had too is kept apart from the excess that the plan
//! added. Only the excess tightens a plan, and a bias is an estimate and not a sum of errors, so
//! nothing winds up while the target is out of reach.

use super::lateness::LateCount;
use super::verdict::Verdict;
use crate::config::Rule;
use crate::control::plan::{Allowance, Plan, RULES, rule_index};
use crate::control::share::Share;
use crate::queueing::regenerative::{Interval, Ratio};

/// The evidence fades over this many cycles.
const MEMORY_CYCLES: f64 = 100.0;
/// Busy periods are gathered into cycles of this many seconds, or of one and a half targets if that
/// is longer, which keeps the periods of one burst together.
const CYCLE_SECS: f64 = 0.3;
/// Each cycle takes a belief this share of the way up to the estimate, in ratio. One clump of late
/// requests would otherwise tighten a plan far, and an uneven speed costs energy.
const TIGHTEN_STEP: f64 = 0.3;
/// After this many cycles in a row within the target, a load that broke it is taken to have gone. The
/// few requests of a light one would take minutes to outweigh it.
const CALM_CYCLES: u32 = 20;
/// Lateness comes in clumps, so a few are reason to tighten, and a lull is no reason to relax.
const TIGHTEN_CONFIDENCE: f64 = 0.5;
const CONFIDENCE: f64 = 0.95;
/// The model itself counts as this many late requests, predicted rightly. An interval has no width
/// while nothing is late, so this is also what keeps a lull from relaxing a plan far.
const PRIOR_REQUESTS: f64 = 15.0;
const BIASES: std::ops::RangeInclusive<f64> = 0.05..=1000.0;
/// The inference may overstate lateness by about this factor.
const OVERSTATEMENT: f64 = 1.5;

/// Late requests per request predicted to be.
#[derive(Clone, Copy, Debug)]
struct Bias {
    seen: Ratio,
    believed: f64,
}

impl Default for Bias {
    fn default() -> Self {
        Self { seen: Ratio::new(), believed: 1.0 }
    }
}

impl Bias {
    /// Adds a cycle. The belief rises only if that `matters`: a model that predicts next to nothing
    /// can be far off without harm.
    fn add(&mut self, late: f64, predicted: f64, matters: bool) {
        self.seen.add(late, predicted);
        let (Some(likely), Some(sure)) = (self.seen.interval(TIGHTEN_CONFIDENCE), self.seen.interval(CONFIDENCE))
        else {
            return;
        };
        let predicted = self.seen.total_length();
        if likely.low() > self.believed && matters {
            self.believed *= (likely.estimate / self.believed).powf(TIGHTEN_STEP);
        } else if sure.high() < self.believed {
            // The prior shrinks with the belief, since a plan solved with a high one predicts little.
            let tempered =
                (sure.estimate * predicted + PRIOR_REQUESTS) / (predicted + PRIOR_REQUESTS / self.believed.max(1.0));
            self.believed = self.believed.min(tempered);
        }
        self.believed = self.believed.clamp(*BIASES.start(), *BIASES.end());
    }
}

/// Judges one domain.
#[derive(Clone, Debug)]
pub struct Guard {
    cycle: LateCount,
    /// What the plans predicted for the cycle.
    predicted: LateCount,
    cycle_secs: f64,
    calm_cycles: u32,
    late: Ratio,
    late_at_top: Ratio,
    /// For each rule, the bias at the top speed and that of the excess.
    biases: [[Bias; 2]; RULES.len()],
    allowed: f64,
    latency: f64,
    verdict: Verdict,
}

impl Guard {
    /// A guard for the target that at most `allowed` of requests take over `latency` seconds.
    pub fn new(latency: f64, allowed: f64) -> Self {
        Self {
            cycle: LateCount::default(),
            predicted: LateCount::default(),
            cycle_secs: 0.0,
            calm_cycles: 0,
            late: Ratio::new(),
            late_at_top: Ratio::new(),
            biases: Default::default(),
            allowed,
            latency,
            verdict: Verdict::Learning,
        }
    }

    /// Adds a busy period, and the plan that it ran under.
    pub fn add(&mut self, late_count: &LateCount, plan: Option<&Plan>) {
        self.cycle.add(late_count);
        if let Some(plan) = plan {
            self.predicted.late += plan.late * late_count.requests;
            self.predicted.late_at_top += plan.late_at_top * late_count.requests;
        }
    }

    /// Lets `wall` seconds pass under `rule`, or under none.
    pub fn advance(&mut self, wall: f64, rule: Option<Rule>) {
        self.cycle_secs += wall;
        let length = CYCLE_SECS.max(1.5 * self.latency);
        if self.cycle_secs < length {
            return;
        }
        let keep = (-std::mem::take(&mut self.cycle_secs) / (MEMORY_CYCLES * length)).exp();
        let (cycle, predicted) = (std::mem::take(&mut self.cycle), std::mem::take(&mut self.predicted));
        let biases = self.biases.iter_mut().flatten().map(|bias| &mut bias.seen);
        for ratio in biases.chain([&mut self.late, &mut self.late_at_top]) {
            ratio.discount(keep);
        }
        self.calm_cycles =
            if cycle.late > self.allowed * cycle.requests { 0 } else { self.calm_cycles.saturating_add(1) };
        if self.calm_cycles == CALM_CYCLES && self.verdict != Verdict::Held {
            (self.late, self.late_at_top, self.verdict) = (Ratio::new(), Ratio::new(), Verdict::Learning);
        }
        self.late.add(cycle.late, cycle.requests);
        self.late_at_top.add(cycle.late_at_top, cycle.requests);
        self.judge();
        if let Some(rule) = rule {
            let exceeds = |ratio: &Ratio, share: f64| ratio.estimate().is_some_and(|late| late > share * self.allowed);
            let [top, excess] = &mut self.biases[rule_index(rule)];
            top.add(cycle.late_at_top, predicted.late_at_top, exceeds(&self.late_at_top, 0.25));
            let added = (predicted.late - predicted.late_at_top).max(0.0);
            excess.add(cycle.late - cycle.late_at_top, added, exceeds(&self.late, 0.5));
        }
    }

    /// What a plan of `rule` should be solved for. Where requests wait out of sight, the lack of
    /// evidence that they were late is no reason to relax.
    pub fn allowance(&self, rule: Rule, is_visible: bool) -> Allowance {
        let [top, excess] = &self.biases[rule_index(rule)];
        Allowance {
            late: self.allowed,
            top_bias: top.believed,
            excess_bias: excess.believed.max(if is_visible { 0.0 } else { 1.0 }),
        }
    }

    /// Whether `rule` has been tightened a hundredfold, and the target is still missed.
    pub fn has_given_up_on(&self, rule: Rule) -> bool {
        self.verdict == Verdict::Missed && self.biases[rule_index(rule)][1].believed >= 100.0
    }

    pub fn verdict(&self) -> Verdict {
        self.verdict
    }

    /// The recent share of late requests.
    pub fn late(&self) -> Option<Share> {
        // With none late among n the interval has no width, yet up to 3/n is plausible.
        let unseen = (3.0 / self.late.total_length()).min(1.0);
        Share::of(&self.late).map(|late| Share { high: late.high.max(unseen), ..late })
    }

    fn judge(&mut self) {
        let (Some(late), Some(at_top)) = (self.late.interval(CONFIDENCE), self.late_at_top.interval(CONFIDENCE)) else {
            return;
        };
        let tolerated = self.allowed.max(at_top.estimate + Allowance::excess_over(self.allowed, at_top.estimate));
        // A verdict is entered on proof and left on the estimate, so that it does not flap.
        let least = |verdict, share: Interval| if self.verdict == verdict { share.estimate } else { share.low() };
        let is_far_off = least(Verdict::OutOfReach, late) > OVERSTATEMENT * self.allowed;
        self.verdict = if is_far_off && at_top.estimate > self.allowed {
            Verdict::OutOfReach
        } else if least(Verdict::Missed, late) > tolerated {
            Verdict::Missed
        } else if late.estimate > OVERSTATEMENT * self.allowed {
            Verdict::Learning
        } else {
            Verdict::Held
        };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The guard after `cycles` cycles of 100 requests. Shares are (in all, at the top speed).
    fn after(mut guard: Guard, cycles: u32, seen: (f64, f64), predicted: (f64, f64)) -> Guard {
        for cycle in 0..cycles {
            // Lateness comes in every other cycle.
            let clump = f64::from(cycle % 2) * 200.0;
            let late_count = LateCount { requests: 100.0, late: seen.0 * clump, late_at_top: seen.1 * clump };
            guard.add(&late_count, Some(&Plan::predicting(Rule::Ramp, 1.0, predicted)));
            guard.advance(CYCLE_SECS, Some(Rule::Ramp));
        }
        guard
    }

    fn fresh(seen: (f64, f64), predicted: (f64, f64)) -> Guard {
        after(Guard::new(0.1, 0.01), 200, seen, predicted)
    }

    fn bias(guard: &Guard) -> f64 {
        guard.allowance(Rule::Ramp, true).excess_bias
    }

    #[test]
    fn a_plan_that_is_right_is_left_alone() {
        let guard = fresh((0.009, 0.0), (0.009, 0.0));
        assert_eq!((bias(&guard), guard.verdict()), (1.0, Verdict::Held));
        assert!(guard.late().is_some_and(|late| late.low < 0.009 && 0.009 < late.high));
    }

    #[test]
    fn no_late_request_is_not_certainty() {
        let late = fresh((0.0, 0.0), (0.009, 0.0)).late().unwrap();
        assert!(late.value == 0.0 && (1e-4..1e-3).contains(&late.high), "{late:?}");
    }

    #[test]
    fn an_optimistic_plan_is_tightened_by_its_error_and_other_rules_are_not() {
        let guard = fresh((0.036, 0.0), (0.009, 0.0));
        assert!((3.4..4.4).contains(&bias(&guard)), "{}", bias(&guard));
        assert_eq!(guard.verdict(), Verdict::Missed);
        assert_eq!(guard.allowance(Rule::Thresholds, true).excess_bias, 1.0);
    }

    #[test]
    fn a_pessimistic_plan_is_relaxed_only_where_the_queue_is_visible() {
        let guard = fresh((0.002, 0.0), (0.009, 0.0));
        assert!((0.25..0.5).contains(&bias(&guard)), "{}", bias(&guard));
        assert_eq!(guard.allowance(Rule::Ramp, false).excess_bias, 1.0);
    }

    #[test]
    fn nothing_winds_up_while_the_target_is_out_of_reach() {
        let guard = after(Guard::new(0.1, 0.01), 2000, (0.3, 0.3), (0.009, 0.001));
        assert_eq!(guard.verdict(), Verdict::OutOfReach);
        assert!(bias(&guard) <= 1.0, "{}", bias(&guard));
        assert_eq!(after(guard, 30, (0.002, 0.0), (0.009, 0.0)).verdict(), Verdict::Held);
    }
}
