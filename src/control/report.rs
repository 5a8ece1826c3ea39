//! What the controller reports of a domain, on request.

use std::sync::Arc;
use std::time::Duration;

use super::decision::Decision;
use super::guard::{Counts, Judgement, Verdict};
use super::share::Share;
use crate::config::{Rule, Target};
use crate::units::KiloHertz;

/// One domain's state, for people to read. Work is in seconds at the hardware's top frequency.
#[derive(Clone, Debug, PartialEq)]
pub struct Report {
    pub target: Target,
    pub decision: Decision,
    /// The service that the decision was made for. The figures of requests and plans are those of ordinary work.
    pub service: Option<Arc<str>>,
    pub verdict: Verdict,
    /// Work waiting on the most backlogged CPU, as far as it can be inferred. A saturated CPU shows none of it.
    pub backlog: Option<Duration>,
    /// The frequency that is chosen for a busy CPU with our ceiling lifted, if that is well below the ceiling.
    pub held_back_to: Option<KiloHertz>,
    /// The age of the busy period, or of an older request in it, that has lost the most time.
    pub oldest: Duration,
    /// Arriving work as a share of what one CPU does at the top frequency.
    pub load: f64,
    /// The work of all its CPUs that has no deadline, in the same unit.
    pub background_load: f64,
    /// Mean work in a request.
    pub job_size: Duration,
    /// Variance of the arriving work over that of a steady Poisson stream: 1 or more.
    pub burstiness: f64,
    /// The plan in force, if there is one.
    pub plan: Option<PlanSummary>,
    /// The share of recent requests that were seen to be late. Its range reaches up to those that may have been.
    pub late: Option<Share>,
    /// The share of energy saved recently, against doing the same work at the top frequency.
    pub saving: Option<Share>,
    /// Whether the power and energy here are real watts and joules.
    pub is_in_watts: bool,
    /// Modelled energy, idle power included, since the start or since `is_in_watts` last changed.
    pub joules: f64,
    /// What the same work would have cost at the top frequency.
    pub joules_at_top: f64,
    /// In a dry run, what it cost at the frequencies that were really in force.
    pub joules_as_run: f64,
    /// Time since the start at each step that has been allowed, ascending.
    pub time_at_step: Vec<(KiloHertz, Duration)>,
    /// Busy time since the start, and how much of it was at a step that the plan chose.
    pub busy: Duration,
    pub busy_as_planned: Duration,
    /// Plans installed since the start.
    pub plans: u64,
    pub totals: Totals,
}

/// One service, over all the domains.
#[derive(Clone, Debug, PartialEq)]
pub struct ServiceReport {
    pub name: Arc<str>,
    pub judgement: Judgement,
    /// Its work in a second at the top frequency.
    pub load: f64,
}

/// What a domain has really done since the start, under whichever governor.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Totals {
    pub busy_secs: f64,
    /// Busy time times frequency.
    pub megacycles: f64,
    /// Each request is judged by the target of its class.
    pub counts: Counts,
}

impl Report {
    /// The share of the busy time of these domains that was spent at a step which the plan chose, if there was any.
    pub fn planned_share(reports: &[Self]) -> Option<f64> {
        let total = |time: fn(&Self) -> Duration| reports.iter().map(time).sum::<Duration>();
        let busy = total(|report| report.busy);
        (!busy.is_zero()).then(|| total(|report| report.busy_as_planned).div_duration_f64(busy))
    }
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
    /// The most requests that it is expected to leave late, as a share.
    pub predicted_late: f64,
}
