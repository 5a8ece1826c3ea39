//! What the controller reports of a domain, on request.

use std::time::Duration;

use super::decision::Decision;
use super::guard::Verdict;
use super::share::Share;
use crate::config::{Rule, Target};
use crate::units::KiloHertz;

/// One domain's state, for people to read. Work is in seconds at the hardware's top frequency.
#[derive(Clone, Debug, PartialEq)]
pub struct Report {
    pub target: Target,
    pub decision: Decision,
    pub verdict: Verdict,
    /// Work waiting on the most backlogged CPU, as far as it can be inferred.
    pub backlog: Duration,
    /// Arriving work as a share of what one CPU does at the top frequency.
    pub load: f64,
    /// Mean work in a request.
    pub job_size: Duration,
    /// Variance of the arriving work over that of a steady Poisson stream: 1 or more.
    pub burstiness: f64,
    /// The plan in force, if there is one.
    pub plan: Option<PlanSummary>,
    /// The share of recent requests that were late, inferred from busy cycles.
    pub late: Option<Share>,
    /// The share of energy saved recently, against doing the same work at the top frequency.
    pub saving: Option<Share>,
    /// Whether the power and energy here are real watts and joules.
    pub is_in_watts: bool,
    /// Modelled energy, idle power included, since the start or since `is_in_watts` last changed.
    pub joules: f64,
    /// What the same work would have cost at the top frequency.
    pub joules_at_top: f64,
    /// Time since the start at each step that has been allowed, ascending.
    pub time_at_step: Vec<(KiloHertz, Duration)>,
    /// Plans installed since the start.
    pub plans: u64,
}

/// A plan in terms that people can read.
#[derive(Clone, Debug, PartialEq)]
pub struct PlanSummary {
    /// Never `Auto`: the rule that it chose.
    pub rule: Rule,
    /// Why this rule is in force, as a phrase.
    pub why: String,
    /// Each frequency in use and the level from which it applies: a backlog under `thresholds`,
    /// the age of the busy period under `ramp`, zero under `switching`.
    pub levels: Vec<(KiloHertz, Duration)>,
    /// Predicted power of the most loaded CPU.
    pub predicted_watts: f64,
    /// Predicted share of late requests.
    pub predicted_late: f64,
}
