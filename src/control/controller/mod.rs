//! One domain's loop. Each class of work there is observed and planned for, and the one that needs the most gets its step.

mod class;
mod report;
mod speed;
mod surroundings;
mod watch;

use rand::SeedableRng;
use rand::rngs::SmallRng;

use super::cpu::Cpu;
use super::decide::final_step;
use super::decision::{Decision, Reason};
use super::energy::{EnergyTotals, Spent};
use super::estimate::MeasuredSpeeds;
use super::guard::Counts;
use super::notices::{Notice, Notices};
use super::observe::{IDLE_SHARE, ProcfsObserver, Stretch};
use super::plan::EfficientSteps;
use super::report::Totals;
use super::tuning::Tuning;
use crate::machine::{Classes, Domain, FIRST_SERVICE, ORDINARY, Run, Sample};
use crate::units::KiloHertz;
use class::ClassController;
use surroundings::Surroundings;

pub use surroundings::MachineState;

/// The least seconds from one lowering of a ceiling to the next.
const LOWERING_SECS: f64 = 0.1;

/// Governs one domain.
#[derive(Debug)]
pub struct Controller {
    index: usize,
    pub domain: Domain,
    tuning: Tuning,
    steps: EfficientSteps,
    pub cpus: Vec<Cpu>,
    /// By class. There is always the ordinary one.
    pub classes: Vec<ClassController>,
    pub actual_frequency: Option<KiloHertz>,
    /// Whether procfs has shown real-time work that may run here.
    pub has_polled_real_time: bool,
    /// While its own governor has it, nothing is learnt or decided, and only the totals are kept.
    pub is_handed_back: bool,
    speeds: MeasuredSpeeds,
    under_own_governor: Option<KiloHertz>,
    energy: EnergyTotals,
    awake_watts: [f64; 2],
    totals: Totals,
    notices: Notices,
    rng: SmallRng,
    /// The step that was decided, the one that it replaces, and the seconds since one was lower than the last.
    step: usize,
    previous_step: usize,
    since_lowered: f64,
    reason: Reason,
    /// The class that it was decided for.
    leader: usize,
}

impl Controller {
    pub fn new(index: usize, domain: Domain, tuning: Tuning) -> Self {
        let steps = EfficientSteps::of(&domain);
        let mut energy = EnergyTotals::default();
        energy.allow(domain.steps.iter().map(|step| step.frequency));
        Self {
            index,
            tuning,
            cpus: domain.cpus.iter().copied().map(Cpu::new).collect(),
            classes: vec![ClassController::new(ORDINARY, None, domain.target, &domain.cpus, tuning)],
            actual_frequency: None,
            has_polled_real_time: false,
            is_handed_back: false,
            speeds: MeasuredSpeeds::under(steps.speeds()),
            under_own_governor: None,
            energy,
            awake_watts: [0.0; 2],
            totals: Totals::default(),
            notices: Notices::default(),
            rng: SmallRng::seed_from_u64(index as u64),
            step: steps.top(),
            previous_step: steps.top(),
            since_lowered: LOWERING_SECS,
            reason: Reason::NoPlan,
            leader: ORDINARY,
            steps,
            domain,
        }
    }

    /// Keeps the totals and what has been learnt, and as near as it can the frequency.
    pub fn reconfigure(&mut self, domain: Domain) {
        if domain == self.domain {
            return;
        }
        let (frequency, top_speed) = (self.decision().frequency, self.top_speed());
        let old = std::mem::replace(&mut self.domain, domain);
        let steps = EfficientSteps::of(&self.domain);
        if std::mem::replace(&mut self.steps, steps) != steps {
            self.speeds = MeasuredSpeeds::under(steps.speeds());
        }
        let mut known = std::mem::take(&mut self.cpus);
        let mut cpu =
            |&number: &usize| known.iter_mut().find(|it| it.number == number).map_or(Cpu::new(number), |it| it.clone());
        self.cpus = self.domain.cpus.iter().map(&mut cpu).collect();
        let slowing = top_speed / self.top_speed();
        for class in &mut self.classes {
            let target = if class.service.is_some() { class.target } else { self.domain.target };
            class.reconfigure(target, &self.domain.cpus, slowing, self.tuning);
        }
        self.energy.allow(self.domain.steps.iter().map(|step| step.frequency));
        if old.is_in_watts != self.domain.is_in_watts {
            self.energy.restart_totals();
        }
        self.step = steps.frequencies().partition_point(|&step| step < frequency).min(steps.top());
        (self.previous_step, self.reason) = (self.step, Reason::Replanning);
    }

    /// A service that keeps its place keeps what has been learnt of it.
    pub fn set_classes(&mut self, classes: &Classes) {
        self.classes.truncate(classes.count());
        for class in ORDINARY + 1..classes.count() {
            let service = class.checked_sub(FIRST_SERVICE).map(|index| classes.services[index].clone());
            let (name, target) = service.map_or((None, self.domain.target), |(name, target)| (Some(name), target));
            let mut fresh = ClassController::new(class, name, target, &self.domain.cpus, self.tuning);
            match self.classes.get_mut(class) {
                None => self.classes.push(fresh),
                Some(known) if known.service != fresh.service => {
                    // A plan that is on its way must not be taken for the newcomer's.
                    known.planning.restart();
                    fresh.planning = std::mem::take(&mut known.planning);
                    *known = fresh;
                }
                Some(known) if known.target != target => known.reconfigure(target, &self.domain.cpus, 1.0, self.tuning),
                Some(_) => {}
            }
        }
        self.leader = self.leader.min(self.classes.len() - 1);
    }

    /// Forgets the requests that another observer saw, since it told them apart differently.
    pub fn forget_requests(&mut self) {
        self.classes.iter_mut().for_each(ClassController::forget_requests);
        self.cpus.iter_mut().for_each(|cpu| *cpu = Cpu::new(cpu.number));
    }

    /// The latency of each class that has one, in seconds.
    pub fn latencies(&self) -> impl Iterator<Item = f64> {
        self.classes.iter().filter(|class| class.has_deadline()).map(ClassController::latency_secs)
    }

    pub fn decision(&self) -> Decision {
        Decision { frequency: self.steps.frequencies()[self.step], reason: self.reason }
    }

    /// Takes in the `wall` seconds before `sample`, which ran under the last decision, or only a baseline.
    pub fn observe(&mut self, sample: &Sample, procfs: &ProcfsObserver, wall: Option<f64>) {
        self.cpus.iter_mut().for_each(|cpu| cpu.read(sample, procfs, wall));
        let really_busy: f64 = self.cpus.iter().filter_map(|cpu| cpu.busy).sum();
        self.totals.busy_secs += really_busy;
        self.totals.megacycles += really_busy * self.real_mhz();
        let wall = wall.filter(|_| !self.is_handed_back);
        if self.is_handed_back && sample.events.is_none() {
            return;
        }
        let (conditions, mut busy) = (self.conditions(), 0.0);
        for class in &mut self.classes {
            let (own_busy, counts) = class.observe(sample, procfs, wall, &conditions);
            busy += own_busy;
            self.totals.counts += counts;
        }
        let Some(wall) = wall else { return };
        self.cpus.iter_mut().for_each(|cpu| cpu.estimate(sample, wall, &conditions));
        let cpus = self.cpus.iter().filter(|cpu| cpu.busy.is_some()).count();
        let as_run = conditions.actual_speed.zip(self.actual_frequency.map(|actual| self.domain.watts_near(actual)));
        let spent = Spent { wall, cpus, busy, speed: conditions.speed, awake_watts: self.awake_watts, as_run };
        self.energy.add(&self.steps, self.step, &spent);
        self.energy.add_busy(busy, self.reason.is_planned());
        self.since_lowered += wall;
    }

    /// Takes in a run that ended on the CPU with this `place` in `cpus`, and counts it. Call it before `observe`.
    pub fn add_run(&mut self, run: &Run, place: usize) -> Counts {
        let conditions = self.conditions();
        // Real-time work has deadlines of its own, and its many short runs would dilute the late share.
        let class = self.classes.get_mut(run.class).filter(|class| class.has_deadline() && !run.is_real_time);
        let counts = class.map_or(Counts::default(), |class| {
            let latency = class.latency_secs();
            let stretch = Stretch::of_run(run, latency);
            if self.is_handed_back {
                return Counts::of(&stretch, latency);
            }
            class.add_stretch(&stretch, place, class.queues[place].is_saturated(latency), &conditions)
        });
        self.totals.counts += counts;
        counts
    }

    /// Chooses the step for the next interval.
    pub fn decide(&mut self, machine: &MachineState) -> Decision {
        let (top, top_speed) = (self.steps.top(), self.top_speed());
        self.previous_step = self.step;
        if self.is_handed_back {
            (self.step, self.reason) = (top, Reason::HandedBack);
            return self.decision();
        }
        let (index, domain, cpus, own_steps, step) = (self.index, &self.domain, &self.cpus, &self.steps, self.step);
        let around = Surroundings { machine, index, domain, cpus, own_steps, step, top_speed };
        for class in &mut self.classes {
            if let (Some(elapsed), ORDINARY) = (class.decide(&around, &mut self.rng), class.class) {
                let is_too_tight = machine.delay_for(class.latency_secs()).is_none();
                self.notices.update(elapsed, class.verdict(), is_too_tight, &class.planning);
            }
        }
        self.awake_watts = machine.awake.map(|awake| domain.awake_watts * awake.per_busy_sec());
        self.leader = self.choose_leader(machine.has_events);
        let has_real_time = self.has_polled_real_time || cpus.iter().any(|cpu| cpu.real_time.is_active());
        let may_lower = !domain.backend.writes_ceiling() || self.since_lowered >= LOWERING_SECS;
        (self.step, self.reason) = final_step(self.classes[self.leader].wanted, step, top, has_real_time, may_lower);
        if self.step < self.previous_step {
            self.since_lowered = 0.0;
        }
        self.decision()
    }

    /// The class that wants the highest step, among those with work here. An idle domain rests ready for those that
    /// are expected back. Without events nothing tells of an arrival, so it stays ready for ordinary work
    /// while there is any to speak of.
    fn choose_leader(&self, has_events: bool) -> usize {
        let rank = |class: &&ClassController| {
            let has_work = class.view.tasks >= 1.0;
            let counts = has_work || (!has_events && class.has_deadline() && class.load() >= IDLE_SHARE);
            (counts, counts || class.is_recent(), class.wanted.0, has_work)
        };
        self.classes.iter().rev().max_by_key(rank).map_or(ORDINARY, |class| class.class)
    }

    pub fn take_notice(&mut self) -> Option<Notice> {
        self.notices.take(self.index, &self.domain.target, self.held_back_to())
    }

    /// Whether a computation or an overload holds the domain at its top step.
    pub fn is_saturated(&self) -> bool {
        self.classes.iter().any(ClassController::is_saturated)
    }
}
