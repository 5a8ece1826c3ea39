//! One domain's loop: observe its CPUs, estimate the load, keep the plan up to date, and decide.

mod problem;
mod report;
mod speed;
mod watch;

use rand::SeedableRng;
use rand::rngs::SmallRng;

use super::cpu::{Conditions, Cpu};
use super::decide::Situation;
use super::decision::{Decision, Reason};
use super::energy::EnergyTotals;
use super::estimate::{Bursts, Demand, MeasuredSpeeds, QuotaLoad, SizeEstimator};
use super::guard::{Guard, Verdict};
use super::notices::{Notice, Notices};
use super::observe::{BusyPeriod, ProcfsObserver, Stretch};
use super::plan::{EfficientSteps, Planning, View};
use super::share::PROMISE;
use super::tuning::Tuning;
use crate::machine::{Class, Domain, Run, Sample};
use crate::units::KiloHertz;

/// Seconds between looks at the estimates.
const ESTIMATE_SECS: f64 = 0.1;
/// A percentile is known to a fifth once this many requests lie beyond it. Requests are remembered for longer, up
/// to this many times the usual, where it takes longer to see that many.
const TAIL_REQUESTS: f64 = 25.0;
const LONGEST_MEMORY: f64 = 10.0;

/// The least seconds from one lowering of a ceiling to the next.
const LOWERING_SECS: f64 = 0.1;

/// What the whole machine tells each domain before it decides.
#[derive(Clone, Copy, Debug)]
pub struct MachineState {
    /// The seconds that it may take to act, or `None` if that is too long for this target.
    pub delay: Option<f64>,
    pub has_events: bool,
    pub is_idle: bool,
    /// With procfs, the busy period of a task that hops between CPUs.
    pub migration: Option<BusyPeriod>,
    pub quota: Option<QuotaLoad>,
}

/// Governs one domain.
#[derive(Debug)]
pub struct Controller {
    index: usize,
    pub domain: Domain,
    tuning: Tuning,
    steps: EfficientSteps,
    pub cpus: Vec<Cpu>,
    pub planning: Planning,
    pub actual_frequency: Option<KiloHertz>,
    /// Whether procfs has shown real-time work that may run here.
    pub has_polled_real_time: bool,
    speeds: MeasuredSpeeds,
    demand: Demand,
    sizes: SizeEstimator,
    guard: Guard,
    energy: EnergyTotals,
    notices: Notices,
    rng: SmallRng,
    /// Requests since the start, and how many there had been at the last look at the estimates.
    seen: f64,
    seen_before: f64,
    since_estimate: f64,
    /// Whether requests may have been held up out of sight since then.
    pub was_blind: bool,
    view: View,
    /// The step that was decided, the one that it replaces, and the seconds since one was lower than the last.
    step: usize,
    previous_step: usize,
    since_lowered: f64,
    reason: Reason,
}

impl Controller {
    pub fn new(index: usize, domain: Domain, tuning: Tuning) -> Self {
        let steps = EfficientSteps::of(&domain);
        let mut energy = EnergyTotals::default();
        energy.allow(domain.steps.iter().map(|step| step.frequency));
        Self {
            index,
            tuning: tuning.for_target(domain.target),
            cpus: domain.cpus.iter().copied().map(Cpu::new).collect(),
            planning: Planning::default(),
            actual_frequency: None,
            has_polled_real_time: false,
            speeds: MeasuredSpeeds::under(steps.speeds()),
            demand: Demand::default(),
            sizes: SizeEstimator::default(),
            guard: Guard::new(domain.target.latency.as_secs_f64(), domain.target.allowed_late()),
            energy,
            notices: Notices::default(),
            rng: SmallRng::seed_from_u64(index as u64),
            seen: 0.0,
            seen_before: 0.0,
            since_estimate: 0.0,
            was_blind: false,
            view: View::default(),
            step: steps.top(),
            previous_step: steps.top(),
            since_lowered: LOWERING_SECS,
            reason: Reason::NoPlan,
            steps,
            domain,
        }
    }

    /// Keeps the load and the totals, and what was seen of the requests if their times still mean the same.
    pub fn reconfigure(&mut self, domain: Domain, tuning: Tuning) {
        if domain == self.domain {
            return;
        }
        let mut old = std::mem::replace(self, Self::new(self.index, domain, tuning));
        for cpu in &mut self.cpus {
            if let Some(known) = old.cpus.iter_mut().find(|known| known.number == cpu.number) {
                std::mem::swap(cpu, known);
            }
        }
        if (old.domain.target, old.domain.top()) == (self.domain.target, self.domain.top()) {
            (self.demand, self.sizes, self.guard) = (old.demand, old.sizes, old.guard);
        }
        (self.energy, self.planning, self.notices) = (old.energy, old.planning, old.notices);
        self.energy.allow(self.domain.steps.iter().map(|step| step.frequency));
        if old.domain.is_in_watts != self.domain.is_in_watts {
            self.energy.restart_totals();
        }
        self.planning.restart();
        (self.actual_frequency, self.since_estimate) = (old.actual_frequency, ESTIMATE_SECS);
    }

    /// Forgets the requests that another observer saw, since it told them apart differently.
    pub fn forget_requests(&mut self) {
        let guard = Guard::new(self.latency_secs(), self.domain.target.allowed_late());
        (self.demand, self.sizes, self.guard) = (Demand::default(), SizeEstimator::default(), guard);
        self.cpus.iter_mut().for_each(|cpu| *cpu = Cpu::new(cpu.number));
    }

    pub fn latency_secs(&self) -> f64 {
        self.domain.target.latency.as_secs_f64()
    }

    pub fn decision(&self) -> Decision {
        Decision { frequency: self.steps.frequencies()[self.step], reason: self.reason }
    }

    /// Takes in the `wall` seconds before `sample`, which ran under the last decision, or only a baseline.
    pub fn observe(&mut self, sample: &Sample, procfs: &ProcfsObserver, wall: Option<f64>) {
        let (conditions, has_events) = (self.conditions(), sample.events.is_some());
        let Conditions { speed, actual_speed, top_speed, latency, tuning, .. } = conditions;
        let (mut view, mut busy, mut online) = (View::default(), 0.0, 0);
        for index in 0..self.cpus.len() {
            let cpu = &mut self.cpus[index];
            let (tasks_before, was_saturated) = (cpu.activity.map_or(0.0, |it| it.tasks), cpu.is_saturated(latency));
            let ended = if let Some(events) = &sample.events {
                let activity = events.cpus.get(cpu.number).and_then(|now| cpu.events.read(now, wall));
                let since_real_time = events.cpus.get(cpu.number).and_then(|now| now.since_real_time);
                cpu.real_time
                    .advance(wall.unwrap_or(0.0), since_real_time.map_or(f64::INFINITY, |it| it.as_secs_f64()));
                cpu.take_in(activity, actual_speed.unwrap_or(speed), &conditions);
                None
            } else {
                cpu.poll(procfs.interval(cpu.number), &conditions)
            };
            let Some(activity) = cpu.activity else { continue };
            let ticks = sample.cpus.get(cpu.number).and_then(|counters| counters.ticks);
            // A dry run's activity is that of the speed which it would have set.
            let real_busy = procfs.interval(cpu.number).filter(|_| !has_events).map_or(activity.busy, |real| real.busy);
            cpu.interrupts.advance(activity.wall, real_busy, speed * top_speed, ticks, tuning.load_memory_secs);
            if activity.lost >= view.lost {
                (view.lost, view.age) = (activity.lost, activity.age);
            }
            view.tasks = view.tasks.max(activity.tasks);
            // A queue inside a task is taken to grow by one in each interval without idleness.
            let hidden = if activity.busy_for >= activity.wall { self.sizes.hidden_share() } else { 0.0 };
            view.growth += activity.tasks - tasks_before + hidden;
            (busy, online) = (busy + activity.busy, online + 1);
            if let Some(ended) = ended {
                self.add_stretch(&ended, index, was_saturated);
            }
        }
        let Some(wall) = wall else { return };
        // Events time what really ran. In a dry run that is more or less than the decided step would have taken.
        let busy = actual_speed.filter(|_| has_events).map_or(busy, |actual| busy * actual / speed);
        self.view = View { served: busy * speed, ..view };
        self.energy.add(&self.steps, self.step, speed, wall, online, busy);
        self.energy.add_busy(busy, self.reason.is_planned());
        self.since_estimate += wall;
        self.since_lowered += wall;
    }

    /// Takes in a run that ended on the CPU with this `index` in `cpus`. Call it before `observe`.
    pub fn add_run(&mut self, run: &Run, index: usize) {
        // Real-time work has deadlines of its own, and its many short runs would dilute the late share.
        if run.class != Class::RealTime {
            let latency = self.latency_secs();
            self.add_stretch(&Stretch::of_run(run, latency), index, self.cpus[index].is_saturated(latency));
        }
    }

    fn add_stretch(&mut self, stretch: &Stretch, cpu: usize, was_saturated: bool) {
        self.guard.add(stretch);
        if !was_saturated {
            let (latency, load) = (self.latency_secs(), self.cpus[cpu].load.per_sec() / self.top_speed());
            self.seen += stretch.requests();
            // What was lost beyond the budget, by acting late, must be left room for like any other delay.
            let plan = self.planning.plan().filter(|_| self.actual_frequency.is_none());
            self.demand.add(stretch, latency, plan.map_or(f64::INFINITY, |plan| plan.budget.lost));
            self.sizes.add(stretch, load, latency);
        }
    }

    /// Chooses the step for the next interval.
    pub fn decide(&mut self, machine: &MachineState) -> Decision {
        let latency = self.latency_secs();
        let throttled_for = machine.quota.map_or(0.0, |quota| quota.throttled_for);
        // A request that hops between CPUs is in no one CPU's busy period.
        let has_long_hop = machine.migration.is_some_and(|it| it.age > latency);
        self.was_blind |= has_long_hop || (throttled_for > 0.0 && !machine.has_events);
        if self.since_estimate >= ESTIMATE_SECS {
            self.reconsider(machine);
        }
        let mut view = self.view;
        let is_visited = || self.cpus.iter().any(|cpu| cpu.since_visit < 2.0 * latency);
        if let Some(migration) = machine.migration.filter(|it| it.lost() > view.lost && is_visited()) {
            (view.lost, view.age) = (migration.lost(), migration.age);
        }
        let situation = Situation {
            planning: &self.planning,
            view,
            step: self.step,
            top: self.steps.top(),
            is_too_tight: machine.delay.is_none(),
            is_unwatched: machine.is_idle && !machine.has_events,
            is_throttled: throttled_for > latency,
            has_real_time: self.has_polled_real_time || self.cpus.iter().any(|cpu| cpu.real_time.is_active()),
            may_lower: !self.domain.backend.writes_ceiling() || self.since_lowered >= LOWERING_SECS,
        };
        self.previous_step = self.step;
        (self.step, self.reason) = situation.choose_step(&mut self.rng);
        if self.step < self.previous_step {
            self.since_lowered = 0.0;
        }
        self.decision()
    }

    /// Lets the past fade, asks for a plan if the problem has moved, and notes what is worth saying.
    fn reconsider(&mut self, machine: &MachineState) {
        let elapsed = std::mem::take(&mut self.since_estimate);
        let (usual, requests) = (elapsed / self.tuning.memory_secs, self.seen - self.seen_before);
        let fading =
            (requests * self.domain.target.allowed_late() / TAIL_REQUESTS).clamp(usual / LONGEST_MEMORY, usual);
        let keep = (-fading).exp();
        self.seen_before = self.seen;
        self.demand.fade(keep);
        self.sizes.fade(keep);
        if self.guard.advance(elapsed, keep, std::mem::take(&mut self.was_blind)) {
            self.demand.end_cycle();
        }
        if let Some(delay) = machine.delay {
            let problem = self.problem(delay, machine);
            self.planning.consider(self.index, self.domain.rule, &problem, self.seen, elapsed);
        }
        self.notices.update(elapsed, self.verdict(), machine.delay.is_none(), &self.planning);
    }

    pub fn take_notice(&mut self) -> Option<Notice> {
        self.notices.take(self.index, &self.domain.target, self.held_back_to())
    }

    /// "Held" also needs the plan not to expect otherwise.
    fn verdict(&self) -> Verdict {
        let is_doubted =
            self.planning.plan().is_some_and(|plan| plan.budget.late > PROMISE * self.domain.target.allowed_late());
        match self.guard.verdict() {
            Verdict::Held | Verdict::Learning if self.is_saturated() => Verdict::Saturated,
            Verdict::Held if is_doubted => Verdict::Learning,
            verdict => verdict,
        }
    }

    /// Whether a computation or an overload holds the domain at its top step.
    pub fn is_saturated(&self) -> bool {
        self.cpus.iter().any(|cpu| cpu.is_saturated(self.latency_secs()))
    }

    fn online(&self) -> impl Iterator<Item = &Cpu> {
        self.cpus.iter().filter(|cpu| cpu.activity.is_some())
    }

    fn busiest(&self) -> Option<&Cpu> {
        self.online().max_by(|a, b| a.load.per_sec().total_cmp(&b.load.per_sec()))
    }

    /// The busiest CPU's work in a second, at the top step.
    fn load(&self) -> f64 {
        self.busiest().map_or(0.0, |cpu| cpu.load.per_sec()) / self.top_speed()
    }

    /// Arrivals at a task that is running cannot be counted, so only the rest of the load shows its bursts.
    fn bursts(&self) -> Option<Bursts> {
        let visible = 1.0 - self.sizes.hidden_share();
        Some(self.busiest()?.bursts.bursts()?.scaled(visible)).filter(|bursts| bursts.height > 1.01)
    }
}
