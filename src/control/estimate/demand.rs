//! What is believed of a domain's load, and how much time its busy periods may therefore lose.

use super::arrivals::Estimate;
use crate::control::cpu::Cpu;
use crate::control::guard::Requests;

/// The visibility above which the run queue comes to count as the backlog, and below which it ceases to.
const VISIBLE_FROM: f64 = 0.5;
const VISIBLE_UNTIL: f64 = 0.3;
/// The seconds for which it must stay below that. Following a queue that is not there is the safer error.
const HIDDEN_SECS: f64 = 10.0;
/// Below this load too few tasks meet to tell whether they queue in sight.
const TELLING_LOAD: f64 = 0.05;
/// Small jobs make every interval's work alike, so only requests of this many periods count as paced.
const PACED_PERIODS: f64 = 1.3;
/// No CPU sees the whole of a busy period that moves between CPUs, so every estimate understates its
/// backlog. For some seconds after one, only this share of the usual time may be lost.
const MIGRATION_BUDGET: f64 = 0.4;
const MIGRATION_MEMORY_SECS: f64 = 20.0;
/// Plans are solved for at least this load, so that an idle CPU has one too.
pub const LEAST_LOAD: f64 = 0.01;

/// The load on one domain. Work is in seconds at its top step.
#[derive(Clone, Copy, Debug, Default)]
pub struct Demand {
    /// The load on the busiest CPU.
    pub estimate: Option<Estimate>,
    /// How many CPUs carry a load like that.
    pub busy_cpus: usize,
    /// Whether waiting requests show in the run queue.
    pub is_visible: bool,
    hidden_for: f64,
    /// Seconds for which a busy period from another CPU is still remembered.
    migration_for: f64,
}

impl Demand {
    /// Takes up the CPUs' estimates, `elapsed` seconds after the last time. They count work at the
    /// hardware's top speed, of which the top step has the share `top_speed`.
    pub fn refresh(&mut self, cpus: &[Cpu], top_speed: f64, period: f64, elapsed: f64) {
        self.migration_for -= elapsed;
        let online = || cpus.iter().filter(|cpu| cpu.last.is_some()).map(|cpu| &cpu.estimator);
        let busiest = online().max_by(|a, b| a.load().total_cmp(&b.load()));
        let Some(estimate) = busiest.and_then(|estimator| estimator.estimate()) else { return };
        let total: f64 = online().map(|estimator| estimator.load()).sum();
        self.busy_cpus = ((total / estimate.load.max(LEAST_LOAD)).round() as usize).max(1);
        let mut estimate = estimate.relative_to(top_speed);
        estimate.paced_size = estimate.paced_size.filter(|&size| size > PACED_PERIODS * period);
        if estimate.load > TELLING_LOAD {
            self.hidden_for = if estimate.visibility < VISIBLE_UNTIL { self.hidden_for + elapsed } else { 0.0 };
            self.is_visible =
                if self.is_visible { self.hidden_for < HIDDEN_SECS } else { estimate.visibility > VISIBLE_FROM };
        }
        self.estimate = Some(estimate);
    }

    /// Notes that a busy period which outlasted the target has moved between CPUs.
    pub fn saw_migration(&mut self) {
        self.migration_for = MIGRATION_MEMORY_SECS;
    }

    /// The time that a busy period may lose before it gets the top step. That is noticed up to a
    /// period late. Where each busy period is one request, the request itself needs its share.
    pub fn lost_budget(&self, latency: f64, period: f64) -> f64 {
        let share = if self.migration_for > 0.0 { MIGRATION_BUDGET } else { 1.0 };
        let paced = self.estimate.and_then(|estimate| estimate.paced_size).filter(|&size| size < latency);
        (share * (latency - period)).min(latency - period - paced.unwrap_or(0.0)).max(period / 100.0)
    }

    /// What lateness is inferred with. Until there is an estimate, jobs are taken to be small.
    pub fn requests(&self, latency: f64) -> Requests {
        Requests {
            job_size: self.estimate.map_or(latency / 50.0, |estimate| estimate.job_size),
            is_visible: self.is_visible,
            is_paced: self.estimate.is_some_and(|estimate| estimate.paced_size.is_some()),
        }
    }
}
