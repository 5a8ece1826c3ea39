//! One domain's loop: observe its CPUs, decide, and keep the plan up to date.

use rand::SeedableRng;
use rand::rngs::SmallRng;

use super::cpu::{Conditions, Cpu};
use super::decide::{DomainState, MachineState};
use super::decision::{Decision, Reason};
use super::energy::EnergyTotals;
use super::estimate::{Demand, Estimate, LEAST_LOAD};
use super::guard::{Guard, Verdict};
use super::notices::{Notice, Notices};
use super::observe::Observer;
use super::plan::{EfficientSteps, Planning, Problem, View};
use super::report::{PlanSummary, Report};
use crate::machine::Domain;
use crate::units::{KiloHertz, duration_from_secs};

/// Seconds between looks at the estimate.
const ESTIMATE_SECS: f64 = 0.2;
/// The weight of the past in the queue's length. A queue that was long a moment ago is a sign of a
/// burst, and a steadier speed costs less.
const QUEUE_SMOOTHING: f64 = 0.45;
/// Governs one domain.
#[derive(Debug)]
pub struct Controller {
    index: usize,
    domain: Domain,
    steps: EfficientSteps,
    pub cpus: Vec<Cpu>,
    pub planning: Planning,
    pub actual_frequency: Option<KiloHertz>,
    guard: Guard,
    energy: EnergyTotals,
    notices: Notices,
    rng: SmallRng,
    demand: Demand,
    since_estimate: f64,
    view: View,
    step: usize,
    reason: Reason,
}

impl Controller {
    pub fn new(index: usize, domain: Domain) -> Self {
        let steps = EfficientSteps::of(&domain);
        let mut energy = EnergyTotals::default();
        energy.allow(domain.steps.iter().map(|step| step.frequency));
        Self {
            index,
            cpus: domain.cpus.iter().copied().map(Cpu::new).collect(),
            planning: Planning::new(domain.rule),
            actual_frequency: None,
            guard: Guard::new(domain.target.latency.as_secs_f64(), domain.target.allowed_late()),
            energy,
            notices: Notices::default(),
            rng: SmallRng::seed_from_u64(index as u64),
            demand: Demand::default(),
            since_estimate: ESTIMATE_SECS,
            view: View::default(),
            step: steps.top(),
            reason: Reason::NoPlan,
            steps,
            domain,
        }
    }

    pub fn reconfigure(&mut self, domain: Domain) {
        if domain == self.domain {
            return;
        }
        let mut fresh = Self::new(self.index, domain);
        for cpu in &mut fresh.cpus {
            if let Some(old) = self.cpus.iter_mut().find(|old| old.number == cpu.number) {
                std::mem::swap(cpu, old);
            }
        }
        std::mem::swap(&mut fresh.energy, &mut self.energy);
        fresh.energy.allow(fresh.domain.steps.iter().map(|step| step.frequency));
        if fresh.domain.is_in_watts != self.domain.is_in_watts {
            fresh.energy.restart_totals();
        }
        std::mem::swap(&mut fresh.planning, &mut self.planning);
        fresh.planning.restart(fresh.domain.rule);
        std::mem::swap(&mut fresh.notices, &mut self.notices);
        *self = Self { actual_frequency: self.actual_frequency, demand: self.demand, ..fresh };
    }

    pub fn latency_secs(&self) -> f64 {
        self.domain.target.latency.as_secs_f64()
    }

    /// The decided step's share of the top step's speed.
    pub fn speed(&self) -> f64 {
        self.steps.speeds()[self.step]
    }

    pub fn decision(&self) -> Decision {
        Decision { frequency: self.steps.frequencies()[self.step], reason: self.reason }
    }

    /// Takes in the last `wall` seconds, which ran under the last decision.
    pub fn observe(&mut self, observer: &Observer, wall: f64) {
        let conditions = self.conditions();
        let plan = self.planning.plan().copied().filter(|_| self.guard.verdict() != Verdict::OutOfReach);
        let (mut view, mut busy, mut online) = (View::default(), 0.0, 0);
        for cpu in &mut self.cpus {
            let tasks_before = cpu.last.map_or(0.0, |last| last.tasks);
            if let Some(late_count) = cpu.observe(observer.interval(cpu.number), &conditions) {
                self.guard.add(&late_count, plan.as_ref());
            }
            let Some(interval) = cpu.last else { continue };
            view.age = view.age.max(cpu.busy_period.age);
            view.lost = view.lost.max(cpu.busy_period.lost());
            view.tasks = view.tasks.max(interval.tasks);
            view.growth += interval.tasks - tasks_before + f64::from(interval.unbroken && !self.demand.is_visible);
            busy += interval.busy;
            online += 1;
        }
        view.served = busy * conditions.speed;
        view.tasks += QUEUE_SMOOTHING * (self.view.tasks - view.tasks);
        self.view = view;
        self.energy.add(&self.steps, self.step, wall, online, busy);
        self.guard.advance(wall, plan.map(|plan| plan.rule()));
        let judged = plan.filter(|plan| plan.joules_per_work > 0.0 && !self.is_overlong());
        let (work, cost) = judged
            .map_or((0.0, 1.0), |plan| (view.served, self.steps.joules_per_work(self.step) / plan.joules_per_work));
        self.planning.choice.advance(wall, work, cost);
        self.since_estimate += wall;
    }

    /// Chooses the step for the next interval.
    pub fn decide(&mut self, machine: &MachineState) -> Decision {
        if self.since_estimate >= ESTIMATE_SECS {
            self.reconsider(machine.period);
        }
        let Self { domain, steps, cpus, planning, demand, rng, .. } = self;
        let (target, verdict) = (domain.target, self.guard.verdict());
        let state = DomainState { target, steps, cpus, planning, verdict, view: self.view, step: self.step };
        (self.step, self.reason) = state.choose_step(machine, demand, rng);
        self.decision()
    }

    /// Refreshes the estimate, asks for a plan if it has moved, and notes what is worth saying.
    fn reconsider(&mut self, period: Option<f64>) {
        let elapsed = std::mem::take(&mut self.since_estimate);
        self.demand.refresh(&self.cpus, self.top_speed(), period.unwrap_or(0.0), elapsed);
        let Demand { estimate, is_visible, busy_cpus, .. } = self.demand;
        if let Some((estimate, period)) = estimate.zip(period) {
            let problem = Problem {
                steps: self.steps,
                estimate: Estimate { load: estimate.load.max(LEAST_LOAD), ..estimate },
                is_visible,
                busy_cpus,
                latency: self.latency_secs(),
                period,
                lost_budget: self.demand.lost_budget(self.latency_secs(), period),
                allowance: self.guard.allowance(self.planning.choice.rule(), is_visible),
            };
            self.planning.consider(self.index, problem, &self.guard, elapsed);
        }
        self.notices.update(elapsed, self.verdict(), period.is_none(), &self.planning);
    }

    pub fn take_notice(&mut self) -> Option<Notice> {
        self.notices.take(self.index, &self.domain.target)
    }

    fn verdict(&self) -> Verdict {
        let is_saturated = self.is_overlong() && self.view.age > 10.0 * self.latency_secs();
        match self.guard.verdict() {
            Verdict::Held | Verdict::Learning if is_saturated => Verdict::Saturated,
            verdict => verdict,
        }
    }

    /// Whether a computation or an overload holds the domain at its top step.
    pub fn is_overlong(&self) -> bool {
        self.cpus.iter().any(|cpu| cpu.is_overlong(self.latency_secs()))
    }

    /// The top step's share of the hardware's top speed.
    fn top_speed(&self) -> f64 {
        let top = self.steps.frequencies()[self.steps.top()];
        top.mhz() / self.domain.full_speed.max(top).mhz()
    }

    fn conditions(&self) -> Conditions {
        let top = self.steps.frequencies()[self.steps.top()];
        Conditions {
            speed: self.speed(),
            actual_speed: self.actual_frequency.map(|actual| actual.mhz() / top.mhz()),
            top_speed: self.top_speed(),
            latency: self.latency_secs(),
            requests: self.demand.requests(self.latency_secs()),
        }
    }

    pub fn report(&self) -> Report {
        let (top_speed, job_size) = (self.top_speed(), self.conditions().requests.job_size);
        let load = self.demand.estimate.map_or(0.0, |estimate| estimate.load);
        let backlog = match self.reason {
            Reason::Backlog(backlog) => backlog.as_secs_f64(),
            _ => (self.view.tasks * job_size).max(self.view.lost),
        };
        Report {
            target: self.domain.target,
            decision: self.decision(),
            verdict: self.verdict(),
            backlog: duration_from_secs(backlog * top_speed),
            load: load * top_speed,
            job_size: duration_from_secs(self.demand.estimate.map_or(0.0, |estimate| estimate.job_size) * top_speed),
            burstiness: self.demand.estimate.map_or(1.0, |estimate| estimate.burstiness()),
            plan: self.planning.plan().map(|plan| PlanSummary {
                rule: plan.rule(),
                why: self.planning.choice.why().to_string(),
                levels: plan.levels(&self.steps),
                predicted_watts: self.steps.idle_watts + load * plan.joules_per_work,
                predicted_late: plan.late,
            }),
            late: self.guard.late(),
            saving: self.energy.saving(),
            is_in_watts: self.domain.is_in_watts,
            joules: self.energy.joules,
            joules_at_top: self.energy.joules_at_top,
            time_at_step: self.energy.time_at_step(),
            plans: self.planning.installed,
        }
    }
}
