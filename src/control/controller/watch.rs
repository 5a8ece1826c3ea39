//! With events: when a domain needs its next decision.

use std::time::Duration;

use super::{Controller, LOWERING_SECS};
use crate::control::decision::Reason;
use crate::machine::Watch;
use crate::units::duration_from_secs;

impl Controller {
    /// Whether the next decision has to come from a timer: no threshold would ask for it.
    pub fn needs_polling(&self) -> bool {
        let Some(plan) = self.planning.plan() else { return self.planning.is_waiting() };
        // On a shared clock, the CPU that raised the step may fall idle, and then has no events.
        let may_fall = self.cpus.len() > 1 && !matches!(self.reason, Reason::RealTime | Reason::Sparing);
        plan.ranges(&self.view, self.step).is_none_or(|(lost, tasks)| may_fall && lost.0 + tasks.0 > 0.0)
    }

    /// The seconds after which an override may end, of which no event would tell.
    pub fn look_again_in(&self) -> Option<f64> {
        match self.reason {
            Reason::Sparing => Some(LOWERING_SECS - self.since_lowered),
            _ => self.cpus.iter().filter_map(|cpu| cpu.real_time.look_again_in()).reduce(f64::min),
        }
    }

    /// What the kernel should be told of each CPU.
    pub fn watches(&self) -> impl Iterator<Item = (usize, Watch)> {
        let is_sparing = self.reason == Reason::Sparing;
        let plan = self.planning.plan().filter(|_| self.reason.is_planned() || is_sparing);
        let anything = (0.0, f64::INFINITY);
        let (mut lost, mut tasks) =
            plan.and_then(|it| it.ranges(&self.view, self.step)).unwrap_or((anything, anything));
        if self.cpus.len() > 1 || is_sparing {
            (lost.0, tasks.0) = (0.0, 0.0);
        }
        let watch = Watch {
            speed: self.conditions().actual_speed.map_or(self.speed(), |actual| actual.min(1.0)),
            latency: self.domain.target.latency,
            lost: (
                duration_from_secs(lost.0),
                if lost.1.is_finite() { duration_from_secs(lost.1) } else { Duration::MAX },
            ),
            runnable: (tasks.0.ceil() as u32, tasks.1.ceil() as u32),
            real_time: self.reason != Reason::RealTime,
        };
        self.cpus.iter().map(move |cpu| (cpu.number, watch))
    }
}
