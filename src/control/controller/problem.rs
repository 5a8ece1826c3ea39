//! Gathers a domain's estimates into the problem that its plan is solved for.

use super::{Controller, MachineState};
use crate::control::observe::SCHEDULER_TICK_SECS;
use crate::control::plan::Problem;

/// Plans are solved for at least this load, so that an idle CPU has one too.
const LEAST_LOAD: f64 = 0.01;

impl Controller {
    pub(super) fn problem(&self, delay: f64, machine: &MachineState) -> Problem {
        let (load, top_speed) = (self.load().max(LEAST_LOAD), self.top_speed());
        let by_procfs = || self.busiest().map_or(0.0, |cpu| cpu.busy_periods.waiting_share());
        Problem {
            steps: self.steps,
            latency: self.latency_secs(),
            allowed: self.domain.target.allowed_late(),
            load,
            interrupt_load: self.online().map(|cpu| cpu.interrupts.load()).fold(0.0, f64::max) / top_speed,
            busy_cpus: (self.online().map(|cpu| cpu.load.per_sec()).sum::<f64>() / top_speed / load).max(1.0),
            sizes: self.sizes.sizes(),
            sleep: self.sizes.sleep(),
            bursts: self.bursts().filter(|_| machine.has_events),
            demand: self.demand,
            hidden_share: self.sizes.hidden_share(),
            waiting_share: if machine.has_events { self.sizes.waiting_share() } else { by_procfs() },
            quota: machine.quota,
            delay: delay + if self.domain.backend.writes_ceiling() { SCHEDULER_TICK_SECS } else { 0.0 },
            tuning: self.tuning,
        }
    }
}
