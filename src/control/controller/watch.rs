//! With events: when a domain needs its next decision.

use std::time::Duration;

use super::Controller;
use crate::machine::Watch;
use crate::units::duration_from_secs;

impl Controller {
    /// Whether the next decision has to come from a timer: no threshold would ask for it.
    pub fn needs_polling(&self) -> bool {
        let Some(plan) = self.planning.plan() else { return self.planning.is_waiting() };
        // On a shared clock, the CPU that raised the step may fall idle, and then has no events.
        plan.ranges(&self.view, self.step).is_none_or(|(lost, tasks)| self.cpus.len() > 1 && lost.0 + tasks.0 > 0.0)
    }

    /// What the kernel should be told of each CPU.
    pub fn watches(&self) -> impl Iterator<Item = (usize, Watch)> {
        let plan = self.planning.plan().filter(|_| self.reason.is_planned());
        let anything = (0.0, f64::INFINITY);
        let (mut lost, mut tasks) =
            plan.and_then(|it| it.ranges(&self.view, self.step)).unwrap_or((anything, anything));
        if self.cpus.len() > 1 {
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
        };
        self.cpus.iter().map(move |cpu| (cpu.number, watch))
    }
}
