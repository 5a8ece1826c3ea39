//! Everything that can override the plan's step, in the order in which it is tried.

use rand::rngs::SmallRng;

use crate::config::Target;
use crate::control::cpu::Cpu;
use crate::control::decision::Reason;
use crate::control::estimate::Demand;
use crate::control::guard::Verdict;
use crate::control::observe::{BusyPeriod, IDLE_PERIOD_SECS};
use crate::control::plan::{EfficientSteps, Planning, View};
use crate::queueing::Error;
use crate::units::duration_from_secs;

/// The share of the target that a request may lose between the rare samples of an idle machine.
const IDLE_LOSS: f64 = 0.75;
/// A busy period this many times as long as any recent one is taken for a long computation.
const UNUSUAL: f64 = 1.3;

/// What the whole machine tells each domain before it decides.
#[derive(Clone, Copy, Debug)]
pub struct MachineState {
    /// Seconds between samples while there is work, or `None` if they are too far apart for this target.
    pub period: Option<f64>,
    pub is_idle: bool,
    /// The busy period of a task that hops between CPUs.
    pub migration: Option<BusyPeriod>,
}

/// What one domain's decision rests on.
#[derive(Clone, Copy, Debug)]
pub struct DomainState<'a> {
    pub target: Target,
    pub steps: &'a EfficientSteps,
    pub cpus: &'a [Cpu],
    pub planning: &'a Planning,
    pub verdict: Verdict,
    pub view: View,
    /// The step in force.
    pub step: usize,
}

impl DomainState<'_> {
    /// The step for the next interval. Notes a migrating computation in `demand`.
    pub fn choose_step(&self, machine: &MachineState, demand: &mut Demand, rng: &mut SmallRng) -> (usize, Reason) {
        let (top, latency) = (self.steps.top(), self.target.latency.as_secs_f64());
        let Some(period) = machine.period else { return (top, Reason::TargetTooTight) };
        let (Some(plan), Some(estimate)) = (self.planning.plan(), demand.estimate) else {
            let is_overloaded = matches!(self.planning.failure(), Some(Error::Unstable { .. }));
            return (top, if is_overloaded { Reason::Saturated } else { Reason::NoPlan });
        };
        if machine.is_idle {
            // Fast enough that work arriving just after this sample loses less than the target
            // before the next, and that the largest request to be expected needs no more.
            let largest = estimate.paced_size.unwrap_or(estimate.batch_size * -self.target.allowed_late().ln());
            let needed = (1.0 - IDLE_LOSS * latency / IDLE_PERIOD_SECS).max(largest / latency);
            return (self.steps.at_least(needed), Reason::Idle);
        }
        if self.verdict == Verdict::OutOfReach {
            return (top, Reason::OutOfReach);
        }
        let mut view = self.view;
        if let Some(migration) =
            machine.migration.filter(|_| self.cpus.iter().any(|cpu| cpu.since_visit < 2.0 * latency))
        {
            if migration.age > latency {
                demand.saw_migration();
            }
            view.age = view.age.max(migration.age);
            view.lost = view.lost.max(migration.lost());
        }
        let longest = self.cpus.iter().map(|cpu| cpu.longest).fold(0.0, f64::max);
        if view.lost >= demand.lost_budget(latency, period) || view.age + period > latency.max(UNUSUAL * longest) {
            return (top, Reason::LongBusyPeriod(duration_from_secs(view.age)));
        }
        plan.step(&view, self.step, rng)
    }
}
