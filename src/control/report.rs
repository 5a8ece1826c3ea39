//! What the controller answers: a decision for each sample, and a report on request.

use std::fmt;
use std::time::Duration;

use crate::config::Policy;
use crate::queueing::regenerative::Ratio;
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
    /// Samples are too far apart for the target, so the CPU runs fast.
    TargetTooTight,
    /// Even the top step does not hold the target.
    OutOfReach,
    /// The load leaves no time to spare.
    Saturated,
    /// A busy period of this age has lost all the time that it may, or looks like a computation.
    LongBusyPeriod(Duration),
    /// The machine is idle, and the next sample is a long way off.
    Idle,
    /// The `thresholds` policy's step for this backlog.
    Backlog(Duration),
    /// The `ramp` policy's step for a busy period of this age.
    Age(Duration),
    /// The `switching` policy drew its fast step.
    Arrivals,
    /// The `switching` policy drew its slow step.
    Departures,
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ms = |time: &Duration| time.as_secs_f64() * 1e3;
        match self {
            Self::NoPlan => f.write_str("no plan is in force"),
            Self::TargetTooTight => f.write_str("the target is too tight for the sampling period"),
            Self::OutOfReach => f.write_str("the target needs the highest allowed frequency, or more"),
            Self::Saturated => f.write_str("the load leaves no time to spare"),
            Self::LongBusyPeriod(age) => write!(f, "a long busy period, {:.0} ms so far", ms(age)),
            Self::Idle => f.write_str("idle, and ready for work between rare samples"),
            Self::Backlog(backlog) => write!(f, "a backlog of {:.1} ms", ms(backlog)),
            Self::Age(age) if ms(age) < 0.5 => f.write_str("nothing is waiting"),
            Self::Age(age) => write!(f, "busy for {:.0} ms", ms(age)),
            Self::Arrivals => f.write_str("stepped up at an arrival"),
            Self::Departures => f.write_str("stepped down at a departure"),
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
    /// Too little has been seen to tell, or lateness is high but may still be chance.
    Learning,
    /// No more requests are late than the target allows, within chance.
    Held,
    /// More are late than it allows, and the plan is being tightened.
    Missed,
    /// The CPU has long had no idle time at the top frequency allowed, so requests cannot be timed.
    Saturated,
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

impl Figure {
    /// A ratio that lies between 0 and 1, once it has an interval.
    pub(super) fn share(ratio: &Ratio) -> Option<Self> {
        let interval = ratio.interval(0.95)?;
        let [value, low, high] = [interval.estimate, interval.low(), interval.high()].map(|x| x.clamp(0.0, 1.0));
        Some(Self { value, low, high })
    }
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
