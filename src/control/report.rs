//! What the controller answers: a decision for each sample, and a report on request.

use std::fmt;
use std::time::Duration;

use crate::config::Policy;
use crate::units::KiloHertz;

/// The frequency that a domain should run at, and why.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Decision {
    pub frequency: KiloHertz,
    pub reason: Reason,
}

/// Why a frequency was chosen. Its `Display` is a short phrase for the log.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reason {
    /// No plan is in force, so the CPU runs fast.
    NoPlan,
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NoPlan => f.write_str("no plan yet"),
        }
    }
}

/// A change of state that deserves a line in the log. These are rare.
#[derive(Clone, Debug, PartialEq)]
pub struct Notice {
    pub domain: usize,
    pub is_warning: bool,
    pub message: String,
}

/// Whether the target is being kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// Too little has been seen to tell.
    Learning,
    /// No more requests are late than the target allows, within chance.
    Held,
    /// More are late than it allows, and the plan is being tightened.
    Missed,
    /// The top frequency allowed could not keep it either.
    OutOfReach,
}

/// A modelled figure with its 95% confidence interval.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Figure {
    pub value: f64,
    pub low: f64,
    pub high: f64,
}

/// One domain's state, for people to read. Work is in seconds at the hardware's top frequency.
#[derive(Clone, Debug, PartialEq)]
pub struct Report {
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
    pub late: Option<Figure>,
    /// The share of energy saved recently, against doing the same work at the top frequency.
    pub saving: Option<Figure>,
    /// Modelled energy since the start, idle power included.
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
    /// Never `Auto`: the policy that it chose.
    pub policy: Policy,
    /// Why this policy is in force, as a phrase.
    pub why: String,
    /// Each frequency in use and the level from which it applies: a backlog under `thresholds`,
    /// the age of the busy period under `ramp`, zero under `switching`.
    pub levels: Vec<(KiloHertz, Duration)>,
    /// Predicted power of the most loaded CPU.
    pub predicted_watts: f64,
    /// Predicted share of late requests.
    pub predicted_late: f64,
}
