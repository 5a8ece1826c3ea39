//! Which rule `auto` runs: the cheapest that is predicted, and then seen, to hold the target.

use std::fmt;

use super::rules::{Plan, RULES, rule_index};
use crate::config::Rule;

/// A challenger must be this much cheaper. The models' own errors are of this order.
const MARGIN: f64 = 0.05;
/// Seconds between comparisons.
const REVIEW_SECS: f64 = 20.0;
/// The comparisons in a row that a challenger must win.
const WINS_NEEDED: u8 = 3;
/// Seconds for which a rule that was seen to miss the target is not tried again.
const BAN_SECS: f64 = 300.0;
/// Seconds over which a rule's seen cost fades.
const COST_MEMORY_SECS: f64 = 600.0;
/// The predicted work, in seconds, that weighs as much as what has been seen.
const TRUST_SECS: f64 = 1.0;

/// Why a rule is in force.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Why {
    Configured,
    QueueVisible,
    QueueHidden,
    Cheaper { than: Rule, by: f64 },
    Missed(Rule),
}

impl fmt::Display for Why {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Configured => f.write_str("it is configured"),
            Self::QueueVisible => f.write_str("waiting work shows in the run queue"),
            Self::QueueHidden => f.write_str("the run queue shows no backlog to follow"),
            Self::Cheaper { than, by } => write!(f, "it is predicted {:.0}% cheaper than {}", by * 100.0, than.name()),
            Self::Missed(rule) => write!(f, "{} was seen to miss the target", rule.name()),
        }
    }
}

/// What has been seen of one rule.
#[derive(Clone, Copy, Debug, Default)]
struct Record {
    work: f64,
    /// Work times its cost over the predicted cost.
    overspent: f64,
    banned_until: f64,
}

/// Chooses for one domain.
#[derive(Clone, Debug)]
pub struct Choice {
    rule: Rule,
    why: Why,
    is_visible: bool,
    records: [Record; RULES.len()],
    /// The last winner, if it is not in force, and its run of wins.
    challenger: Option<(Rule, u8)>,
    now: f64,
    reviewed_at: f64,
}

impl Choice {
    pub fn new(configured: Rule) -> Self {
        let (rule, why) = match configured {
            Rule::Auto => (Rule::Ramp, Why::QueueHidden),
            fixed => (fixed, Why::Configured),
        };
        Self { rule, why, is_visible: false, records: Default::default(), challenger: None, now: 0.0, reviewed_at: 0.0 }
    }

    pub fn rule(&self) -> Rule {
        self.rule
    }

    pub fn why(&self) -> Why {
        self.why
    }

    /// Lets `wall` seconds pass, in which `work` was done for `cost` times the predicted energy.
    pub fn advance(&mut self, wall: f64, work: f64, cost: f64) {
        self.now += wall;
        let record = &mut self.records[rule_index(self.rule)];
        let keep = (1.0 - wall / COST_MEMORY_SECS).max(0.0);
        record.work = record.work * keep + work;
        record.overspent = record.overspent * keep + work * (cost - 1.0);
    }

    /// A rule that sees the backlog can do all that a blind one can, and none can follow a backlog
    /// that it does not see. So a change of visibility settles the choice until the next review.
    pub fn set_visible(&mut self, is_visible: bool) {
        if std::mem::replace(&mut self.is_visible, is_visible) == is_visible || self.why == Why::Configured {
            return;
        }
        let natural = if is_visible { (Rule::Thresholds, Why::QueueVisible) } else { (Rule::Ramp, Why::QueueHidden) };
        if self.is_open_to(natural.0) || !self.is_open_to(self.rule) {
            (self.rule, self.why) = natural;
            (self.challenger, self.reviewed_at) = (None, self.now);
        }
    }

    /// Gives up the rule in force, if another is left.
    pub fn abandon(&mut self) {
        let next = RULES.into_iter().find(|&other| other != self.rule && self.is_open_to(other));
        if let Some(next) = next.filter(|_| self.why != Why::Configured) {
            self.records[rule_index(self.rule)].banned_until = self.now + BAN_SECS;
            (self.rule, self.why) = (next, Why::Missed(self.rule));
        }
    }

    /// Whether the other rules are due to be solved too.
    pub fn is_review_due(&self) -> bool {
        self.why != Why::Configured && self.now - self.reviewed_at >= REVIEW_SECS
    }

    /// Whether `rule` may be chosen just now.
    pub fn is_open_to(&self, rule: Rule) -> bool {
        self.records[rule_index(rule)].banned_until <= self.now && (self.is_visible || rule != Rule::Thresholds)
    }

    /// Compares plans for one problem.
    pub fn review<'a>(&mut self, plans: impl Iterator<Item = &'a Plan> + Clone) {
        self.reviewed_at = self.now;
        let previous = self.challenger.take();
        let Some(own) = plans.clone().find(|plan| plan.rule() == self.rule) else { return };
        // An untried rule is taken to overspend as the one in force does.
        let usual = self.overspending(self.rule, 0.0).max(0.0);
        let cost = |plan: &Plan| plan.joules_per_work * (1.0 + self.overspending(plan.rule(), usual));
        let best = plans.min_by(|a, b| cost(a).total_cmp(&cost(b)));
        let Some((best, by)) = best.map(|best| (best.rule(), 1.0 - cost(best) / cost(own))) else { return };
        if by <= MARGIN {
            return;
        }
        match previous.filter(|&(rule, _)| rule == best).map_or(1, |(_, wins)| wins + 1) {
            WINS_NEEDED => (self.rule, self.why) = (best, Why::Cheaper { than: self.rule, by }),
            wins => self.challenger = Some((best, wins)),
        }
    }

    /// By what share `rule` has been seen to cost more than predicted; `prior` if it is untried.
    fn overspending(&self, rule: Rule, prior: f64) -> f64 {
        let record = &self.records[rule_index(rule)];
        (record.overspent + prior * TRUST_SECS) / (record.work + TRUST_SECS)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Reviews with `switching` at `cost` times the predicted cost of `ramp`.
    fn review(choice: &mut Choice, cost: f64) -> Rule {
        choice.advance(REVIEW_SECS, 0.0, 1.0);
        assert!(choice.is_review_due());
        let plans = [(Rule::Ramp, 1.0), (Rule::Switching, cost)];
        choice.review(plans.map(|(rule, cost)| Plan::predicting(rule, cost, (0.0, 0.0))).iter());
        choice.rule()
    }

    #[test]
    fn only_a_clear_and_lasting_lead_changes_the_rule() {
        let mut choice = Choice::new(Rule::Auto);
        for cost in [0.97, 0.97, 0.97, 0.8, 0.8, 1.0, 0.8, 0.8] {
            assert_eq!(review(&mut choice, cost), Rule::Ramp);
        }
        assert_eq!(review(&mut choice, 0.8), Rule::Switching);
        assert_eq!(choice.why().to_string(), "it is predicted 20% cheaper than ramp");
    }

    #[test]
    fn a_rule_seen_to_overspend_loses_its_place_for_good() {
        let mut choice = Choice::new(Rule::Auto);
        choice.advance(1.0, 20.0, 1.0);
        assert_eq!((0..3).map(|_| review(&mut choice, 0.8)).last(), Some(Rule::Switching));
        choice.advance(1.0, 20.0, 1.5);
        let later: Vec<Rule> = (0..9).map(|_| review(&mut choice, 0.8)).collect();
        assert!(later[2..].iter().all(|&rule| rule == Rule::Ramp), "{later:?}");
    }

    #[test]
    fn a_rule_that_missed_is_barred_for_a_while() {
        let mut choice = Choice::new(Rule::Auto);
        choice.set_visible(true);
        choice.abandon();
        assert_eq!((choice.rule(), choice.why()), (Rule::Ramp, Why::Missed(Rule::Thresholds)));
        assert!(!choice.is_open_to(Rule::Thresholds));
        choice.advance(BAN_SECS, 0.0, 1.0);
        assert!(choice.is_open_to(Rule::Thresholds));
    }

    #[test]
    fn a_configured_rule_is_never_left() {
        let mut choice = Choice::new(Rule::Switching);
        choice.set_visible(true);
        choice.abandon();
        choice.advance(1e4, 0.0, 1.0);
        assert!(choice.rule() == Rule::Switching && !choice.is_review_due());
    }
}
