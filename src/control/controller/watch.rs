//! With events: when a domain needs its next decision.

use std::time::Duration;

use super::class::ClassController;
use super::{Controller, LOWERING_SECS};
use crate::control::decision::Reason;
use crate::machine::{ORDINARY, Watch};
use crate::units::duration_from_secs;

/// Another governor's frequency is read once in so much busy time, which adds about a thousandth to it.
const BUSY_SECS_PER_READING: f64 = 0.025;

impl Controller {
    /// Whether the next decision has to come from a timer: no threshold would ask for it.
    pub fn needs_polling(&self) -> bool {
        // On a shared clock, the CPU that raised the step may fall idle, and then has no events.
        let may_fall = self.cpus.len() > 1 && !matches!(self.reason, Reason::RealTime | Reason::Sparing);
        let needs_polling = |class: &ClassController| {
            let Some(plan) = class.planning.plan() else { return class.planning.is_waiting() };
            let is_raised =
                |(lost, tasks): ((f64, f64), (f64, f64))| class.class == self.leader && lost.0 + tasks.0 > 0.0;
            plan.ranges(&class.view, self.step).is_none_or(|ranges| may_fall && is_raised(ranges))
        };
        let is_carried = |class: &ClassController| class.view.tasks >= 1.0 && class.wanted.0 < self.step;
        let is_polled = |class: &ClassController| needs_polling(class) || (may_fall && is_carried(class));
        !self.is_handed_back && self.classes.iter().any(is_polled)
    }

    /// The seconds after which an override may end or a reading is due, of which no event would tell.
    pub fn look_again_in(&self) -> Option<f64> {
        match self.reason {
            Reason::HandedBack => {
                let busiest = self.cpus.iter().map(|cpu| cpu.busy_share.per_sec()).fold(0.0, f64::max);
                (busiest > 0.0).then(|| BUSY_SECS_PER_READING / busiest)
            }
            Reason::Sparing => Some(LOWERING_SECS - self.since_lowered),
            _ => self.cpus.iter().filter_map(|cpu| cpu.real_time.look_again_in()).reduce(f64::min),
        }
    }

    /// What the kernel should be told of each class on each CPU.
    pub fn watches(&self) -> impl Iterator<Item = (usize, usize, Watch)> {
        self.classes.iter().flat_map(move |class| {
            let watch = if self.is_handed_back { Watch::nothing(class.target.latency) } else { self.watch(class) };
            class.queues.iter().map(move |queue| {
                // On a shared clock the class may well be at work on another CPU.
                let is_elsewhere = class.view.tasks >= 1.0 && queue.activity.is_none_or(|it| it.tasks < 1.0);
                (class.class, queue.cpu, Watch { absence: watch.absence && !is_elsewhere, ..watch })
            })
        })
    }

    fn watch(&self, class: &ClassController) -> Watch {
        let is_overridden = matches!(self.reason, Reason::RealTime | Reason::Sparing);
        let is_leading = class.class == self.leader && !is_overridden;
        let plan = class.planning.plan().filter(|_| class.wanted.1.is_planned() && self.reason != Reason::RealTime);
        let anything = (0.0, f64::INFINITY);
        let (mut lost, mut tasks) =
            plan.and_then(|it| it.ranges(&class.view, self.step)).unwrap_or((anything, anything));
        if class.wanted.0 > self.step {
            // It has no work here yet, and its first will need more.
            (lost, tasks) = (anything, (0.0, 1.0));
        } else if self.cpus.len() > 1 || !is_leading {
            (lost.0, tasks.0) = (0.0, 0.0);
        }
        let wants_less = |other: &ClassController| other.is_recent() && other.wanted.0 < self.step;
        Watch {
            speed: self.conditions().actual_speed.map_or(self.speed(), |actual| actual.min(1.0)),
            latency: class.target.latency,
            lost: (
                duration_from_secs(lost.0),
                if lost.1.is_finite() { duration_from_secs(lost.1) } else { Duration::MAX },
            ),
            runnable: (tasks.0.ceil() as u32, tasks.1.ceil() as u32),
            absence: is_leading && self.classes.iter().any(wants_less),
            real_time: class.class == ORDINARY && self.reason != Reason::RealTime,
        }
    }
}
