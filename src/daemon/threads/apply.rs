//! The sampler's use of a domain's actuators. It never waits for one.

use crate::control::{Decision, Reason};
use crate::daemon::policies::GovernedDomain;
use crate::linux::current_frequency;
use crate::units::KiloHertz;

/// What came of setting a domain's frequency.
#[derive(Default)]
pub struct Applied {
    /// The supervisor should have a look.
    pub has_news: bool,
    /// The supervisor was at an actuator.
    pub was_busy: bool,
}

/// A write that fails, or finds the actuator in use, is made again at the next sample.
pub fn apply(governed: &GovernedDomain, decision: Decision, is_busy: bool) -> Applied {
    let mut applied = Applied::default();
    for actuator in &governed.actuators {
        let Some(mut actuator) = actuator.try_lock() else {
            applied.was_busy = true;
            continue;
        };
        let is_change = actuator.request() != Some(decision.frequency);
        let _ = actuator.set(decision.frequency);
        if is_change && decision.reason == Reason::RealTime {
            actuator.hasten();
        }
        actuator.is_busy = is_busy;
        applied.has_news |= actuator.take_news();
    }
    applied
}

/// What the domain runs at below its ceiling, or under its own governor. Of policies on one clock, an idle one may read
/// lower.
pub fn chosen_frequency(governed: &GovernedDomain) -> Option<KiloHertz> {
    let below_ceilings = governed.actuators.iter().filter_map(|actuator| actuator.try_lock()?.chosen_frequency());
    below_ceilings.chain(governed.handed_back.iter().filter_map(|folder| current_frequency(folder))).max()
}
