//! Which policy `auto` runs: the cheapest that is predicted, and then seen, to hold the target.

use std::fmt;

use super::policy::{POLICIES, Plan, slot};
use crate::config::Policy;

/// A challenger must be this much cheaper. The models' own errors are of this order.
const MARGIN: f64 = 0.05;
/// Seconds between comparisons.
const REVIEW_SECS: f64 = 20.0;
/// The comparisons in a row that a challenger must win.
const WINS_NEEDED: u8 = 3;
/// Seconds for which a policy that was seen to miss the target is not tried again.
const BAN_SECS: f64 = 300.0;
/// Seconds over which a policy's seen cost fades.
const COST_MEMORY_SECS: f64 = 600.0;
/// The predicted work, in seconds, that weighs as much as what has been seen.
const TRUST_SECS: f64 = 1.0;

/// Why a policy is in force.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Why {
    Configured,
    QueueVisible,
    QueueHidden,
    Cheaper { than: Policy, by: f64 },
    Missed(Policy),
}

impl fmt::Display for Why {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Configured => f.write_str("it is configured"),
            Self::QueueVisible => f.write_str("waiting work shows in the run queue"),
            Self::QueueHidden => f.write_str("the run queue shows no backlog to follow"),
            Self::Cheaper { than, by } => write!(f, "it is predicted {:.0}% cheaper than {}", by * 100.0, than.name()),
            Self::Missed(policy) => write!(f, "{} was seen to miss the target", policy.name()),
        }
    }
}

/// What has been seen of one policy.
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
    policy: Policy,
    why: Why,
    is_visible: bool,
    records: [Record; POLICIES.len()],
    /// The last winner, if it is not in force, and its run of wins.
    challenger: Option<(Policy, u8)>,
    now: f64,
    reviewed_at: f64,
}

impl Choice {
    pub fn new(configured: Policy) -> Self {
        let (policy, why) = match configured {
            Policy::Auto => (Policy::Ramp, Why::QueueHidden),
            fixed => (fixed, Why::Configured),
        };
        Self {
            policy,
            why,
            is_visible: false,
            records: Default::default(),
            challenger: None,
            now: 0.0,
            reviewed_at: 0.0,
        }
    }

    pub fn policy(&self) -> Policy {
        self.policy
    }

    pub fn why(&self) -> Why {
        self.why
    }

    /// Lets `wall` seconds pass, in which `work` was done for `cost` times the predicted energy.
    pub fn advance(&mut self, wall: f64, work: f64, cost: f64) {
        self.now += wall;
        let record = &mut self.records[slot(self.policy)];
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
        let natural =
            if is_visible { (Policy::Thresholds, Why::QueueVisible) } else { (Policy::Ramp, Why::QueueHidden) };
        if self.is_open_to(natural.0) || !self.is_open_to(self.policy) {
            (self.policy, self.why) = natural;
            (self.challenger, self.reviewed_at) = (None, self.now);
        }
    }

    /// Gives up the policy in force, if another is left.
    pub fn abandon(&mut self) {
        let next = POLICIES.into_iter().find(|&other| other != self.policy && self.is_open_to(other));
        if let Some(next) = next.filter(|_| self.why != Why::Configured) {
            self.records[slot(self.policy)].banned_until = self.now + BAN_SECS;
            (self.policy, self.why) = (next, Why::Missed(self.policy));
        }
    }

    /// Whether the other policies are due to be solved too.
    pub fn is_review_due(&self) -> bool {
        self.why != Why::Configured && self.now - self.reviewed_at >= REVIEW_SECS
    }

    /// Whether `policy` may be chosen just now.
    pub fn is_open_to(&self, policy: Policy) -> bool {
        self.records[slot(policy)].banned_until <= self.now && (self.is_visible || policy != Policy::Thresholds)
    }

    /// Compares plans for one problem.
    pub fn review<'a>(&mut self, plans: impl Iterator<Item = &'a Plan> + Clone) {
        self.reviewed_at = self.now;
        let previous = self.challenger.take();
        let Some(own) = plans.clone().find(|plan| plan.policy() == self.policy) else { return };
        // An untried policy is taken to overspend as the one in force does.
        let usual = self.overspending(self.policy, 0.0).max(0.0);
        let cost = |plan: &Plan| plan.joules_per_work * (1.0 + self.overspending(plan.policy(), usual));
        let best = plans.min_by(|a, b| cost(a).total_cmp(&cost(b)));
        let Some((best, by)) = best.map(|best| (best.policy(), 1.0 - cost(best) / cost(own))) else { return };
        if by <= MARGIN {
            return;
        }
        match previous.filter(|&(policy, _)| policy == best).map_or(1, |(_, wins)| wins + 1) {
            WINS_NEEDED => (self.policy, self.why) = (best, Why::Cheaper { than: self.policy, by }),
            wins => self.challenger = Some((best, wins)),
        }
    }

    /// By what share `policy` has been seen to cost more than predicted; `prior` if it is untried.
    fn overspending(&self, policy: Policy, prior: f64) -> f64 {
        let record = &self.records[slot(policy)];
        (record.overspent + prior * TRUST_SECS) / (record.work + TRUST_SECS)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Reviews with `switching` at `cost` times the predicted cost of `ramp`.
    fn review(choice: &mut Choice, cost: f64) -> Policy {
        choice.advance(REVIEW_SECS, 0.0, 1.0);
        assert!(choice.is_review_due());
        let plans = [(Policy::Ramp, 1.0), (Policy::Switching, cost)];
        choice.review(plans.map(|(policy, cost)| Plan::predicting(policy, cost, (0.0, 0.0))).iter());
        choice.policy()
    }

    #[test]
    fn only_a_clear_and_lasting_lead_changes_the_policy() {
        let mut choice = Choice::new(Policy::Auto);
        for cost in [0.97, 0.97, 0.97, 0.8, 0.8, 1.0, 0.8, 0.8] {
            assert_eq!(review(&mut choice, cost), Policy::Ramp);
        }
        assert_eq!(review(&mut choice, 0.8), Policy::Switching);
        assert_eq!(choice.why().to_string(), "it is predicted 20% cheaper than ramp");
    }

    #[test]
    fn a_policy_seen_to_overspend_loses_its_place_for_good() {
        let mut choice = Choice::new(Policy::Auto);
        choice.advance(1.0, 20.0, 1.0);
        assert_eq!((0..3).map(|_| review(&mut choice, 0.8)).last(), Some(Policy::Switching));
        choice.advance(1.0, 20.0, 1.5);
        let later: Vec<Policy> = (0..9).map(|_| review(&mut choice, 0.8)).collect();
        assert!(later[2..].iter().all(|&policy| policy == Policy::Ramp), "{later:?}");
    }

    #[test]
    fn a_policy_that_missed_is_barred_for_a_while() {
        let mut choice = Choice::new(Policy::Auto);
        choice.set_visible(true);
        choice.abandon();
        assert_eq!((choice.policy(), choice.why()), (Policy::Ramp, Why::Missed(Policy::Thresholds)));
        assert!(!choice.is_open_to(Policy::Thresholds));
        choice.advance(BAN_SECS, 0.0, 1.0);
        assert!(choice.is_open_to(Policy::Thresholds));
    }

    #[test]
    fn a_configured_policy_is_never_left() {
        let mut choice = Choice::new(Policy::Switching);
        choice.set_visible(true);
        choice.abandon();
        choice.advance(1e4, 0.0, 1.0);
        assert!(choice.policy() == Policy::Switching && !choice.is_review_due());
    }
}
