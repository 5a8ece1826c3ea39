//! What the controller answers to a sample: a frequency, and the reason for it.

use std::fmt;
use std::time::Duration;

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
    /// The target has been loosened or the steps have changed, and the new plan is on its way.
    Replanning,
    /// The policy is back with its own governor, for a trial.
    HandedBack,
    /// A service's own figures leave no time to lose.
    Feedback,
    /// Only work without a deadline is running.
    Background,
    /// Samples are too far apart for the target, so the CPU runs fast.
    TargetTooTight,
    /// A real-time task is at work.
    RealTime,
    /// The plan's step is lower, but the ceiling was lowered only a moment ago.
    Sparing,
    /// A cgroup's quota is holding work back.
    Throttled,
    /// The load leaves no time to spare.
    Saturated,
    /// A busy period of this age has lost all the time that it may.
    LongBusyPeriod(Duration),
    /// The machine is idle, and the next sample is a long way off.
    Idle,
    /// The `thresholds` rule's step for this backlog.
    Backlog(Duration),
    /// The `ramp` rule's step for a request that has lost this much time.
    Lost(Duration),
    /// The `ramp` rule's step for this many runnable tasks.
    Crowd(u32),
    /// The `switching` rule drew its fast step.
    Arrivals,
    /// The `switching` rule drew its slow step.
    Departures,
}

impl Reason {
    /// Whether the solved plan chose the frequency, and nothing overrode it.
    pub fn is_planned(self) -> bool {
        matches!(
            self,
            Self::Idle
                | Self::Background
                | Self::Backlog(_)
                | Self::Lost(_)
                | Self::Crowd(_)
                | Self::Arrivals
                | Self::Departures
        )
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ms = |time: &Duration| time.as_secs_f64() * 1e3;
        match self {
            Self::NoPlan => f.write_str("no plan is in force"),
            Self::Replanning => f.write_str("a new plan is on its way"),
            Self::HandedBack => f.write_str("its own governor has it for a trial"),
            Self::Feedback => f.write_str("too many of the service's own requests are late"),
            Self::Background => f.write_str("only background work is running"),
            Self::TargetTooTight => f.write_str("the target is too tight for the sampling period"),
            Self::RealTime => f.write_str("a real-time task is at work"),
            Self::Sparing => f.write_str("the ceiling is lowered only sparingly"),
            Self::Throttled => f.write_str("a cgroup keeps running out of its quota"),
            Self::Saturated => f.write_str("the load leaves no time to spare"),
            Self::LongBusyPeriod(age) => write!(f, "a long busy period, {:.0} ms so far", ms(age)),
            Self::Idle => f.write_str("idle, and ready for work between rare samples"),
            Self::Backlog(backlog) => write!(f, "a backlog of {:.1} ms", ms(backlog)),
            Self::Lost(lost) if ms(lost) < 0.5 => f.write_str("nothing is waiting"),
            Self::Lost(lost) => write!(f, "waiting work has lost {:.0} ms", ms(lost)),
            Self::Crowd(tasks) => write!(f, "{tasks} tasks share the CPU"),
            Self::Arrivals => f.write_str("stepped up at an arrival"),
            Self::Departures => f.write_str("stepped down at a departure"),
        }
    }
}
