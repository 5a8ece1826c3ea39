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
    /// The `thresholds` rule's step for this backlog.
    Backlog(Duration),
    /// The `ramp` rule's step for a busy period of this age.
    Age(Duration),
    /// The `switching` rule drew its fast step.
    Arrivals,
    /// The `switching` rule drew its slow step.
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
