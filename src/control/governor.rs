//! The whole machine's loop: one observer, and a controller for each clock domain.

use std::time::Duration;

use super::controller::{Controller, MachineState};
use super::decision::Decision;
use super::estimate::{Awake, Quotas};
use super::guard::{Judge, Judgement, Verdict};
use super::notices::{FirstToTell, Notice};
use super::observe::{BusyPeriod, Migration, ProcfsObserver, Sampling, Source};
use super::plan::{PlanReply, PlanRequest};
use super::report::{Report, ServiceReport};
use super::tuning::Tuning;
use crate::machine::{Classes, Domain, Events, FIRST_SERVICE, ORDINARY, Sample, Watch};
use crate::units::{KiloHertz, duration_from_secs};

/// Seconds between readings of `/proc/stat` for the interrupts' time, where nothing else needs it.
const TICKS_SECS: f64 = 1.0;
/// While every domain is held at its top step, samples are this many times as far apart.
const AT_TOP_STRETCH: f64 = 8.0;

/// Governs every domain of a machine. Domains are known by their index.
///
/// A driver calls `step` with each sample and applies the decisions, solves each `take_request` elsewhere
/// and hands the reply to `install`, logs each `take_notice`, then sleeps for `period`.
#[derive(Debug)]
pub struct Governor {
    controllers: Vec<Controller>,
    decisions: Vec<Decision>,
    tuning: Tuning,
    classes: Classes,
    /// One for each service.
    judges: Vec<Judge>,
    /// For each CPU, its domain and its place there.
    places: Vec<Option<(usize, usize)>>,
    procfs: ProcfsObserver,
    migration: Migration,
    quotas: Quotas,
    sampling: Sampling,
    previous_at: Option<Duration>,
    last_wall: f64,
    since_ticks: f64,
    dropped_runs: u64,
    first_to_tell: FirstToTell,
    /// Where the searches for a request and for a notice go on, so that each is linear in a sample.
    next_request: usize,
    next_notice: usize,
}

impl Governor {
    /// Starts with every domain running fast.
    pub fn new(domains: Vec<Domain>, tuning: Tuning) -> Self {
        let mut governor = Self {
            controllers: Vec::new(),
            decisions: Vec::new(),
            tuning,
            classes: Classes::default(),
            judges: Vec::new(),
            places: Vec::new(),
            procfs: ProcfsObserver::default(),
            migration: Migration::default(),
            quotas: Quotas::default(),
            sampling: Sampling::new(tuning.samples_per_target),
            previous_at: None,
            last_wall: 0.0,
            since_ticks: 0.0,
            dropped_runs: 0,
            first_to_tell: FirstToTell::default(),
            next_request: 0,
            next_notice: 0,
        };
        for domain in domains {
            governor.add(domain);
        }
        governor
    }

    /// Takes on one more domain, and returns its index.
    pub fn add(&mut self, domain: Domain) -> usize {
        let mut controller = Controller::new(self.controllers.len(), domain, self.tuning);
        controller.set_classes(&self.classes);
        self.decisions.push(controller.decision());
        self.controllers.push(controller);
        self.note_places(self.controllers.len() - 1);
        self.controllers.len() - 1
    }

    /// Tells which classes of work there are from now on.
    pub fn set_classes(&mut self, classes: &Classes) {
        if *classes == self.classes {
            return;
        }
        let judge = |(index, service): (usize, &(_, _))| match self.classes.services.get(index) {
            Some(known) if known == service => self.judges[index].clone(),
            _ => Judge::new(service.1, self.tuning),
        };
        self.judges = classes.services.iter().enumerate().map(judge).collect();
        self.controllers.iter_mut().for_each(|controller| controller.set_classes(classes));
        self.procfs.sets_niced_aside = classes.has_niced_background;
        self.classes.clone_from(classes);
    }

    fn note_places(&mut self, index: usize) {
        self.places.iter_mut().filter(|it| it.is_some_and(|(domain, _)| domain == index)).for_each(|it| *it = None);
        for (place, cpu) in self.controllers[index].cpus.iter().enumerate() {
            self.places.resize(self.places.len().max(cpu.number + 1), None);
            self.places[cpu.number] = Some((index, place));
        }
    }

    /// Digests a sample and decides for every domain. Never solves, and allocates only when the
    /// machine has more CPUs than before.
    pub fn step(&mut self, sample: &Sample) -> &[Decision] {
        let before = self.previous_at.replace(sample.at);
        let wall = before.map(|before| sample.at.saturating_sub(before).as_secs_f64()).filter(|&wall| wall > 0.0);
        if sample.events.is_some() != (self.sampling.source == Source::Events) {
            self.controllers.iter_mut().for_each(Controller::forget_requests);
        }
        match &sample.events {
            Some(events) => self.add_runs(events),
            None => self.procfs.observe(sample, wall),
        }
        self.controllers.iter_mut().for_each(|controller| controller.observe(sample, &self.procfs, wall));
        self.sampling.source = match (&sample.events, sample.cpus.iter().any(|cpu| cpu.sched.is_some())) {
            (Some(_), _) => Source::Events,
            (None, true) if !self.procfs.has_niced() => Source::Schedstat,
            (None, _) => Source::Ticks,
        };
        let Some(wall) = wall else { return &self.decisions };
        self.since_ticks = wall + if self.since_ticks >= TICKS_SECS { 0.0 } else { self.since_ticks };
        self.last_wall = wall;
        let migration = self.add_up_the_machine(sample, wall);
        let machine = MachineState {
            sampling: &self.sampling,
            period: self.awake_period(),
            has_events: sample.events.is_some(),
            migration,
            quotas: (&self.quotas, &sample.quotas),
            awake: self.awake(),
        };
        for (decision, controller) in self.decisions.iter_mut().zip(&mut self.controllers) {
            *decision = controller.decide(&machine);
        }
        self.judges.iter_mut().for_each(|judge| judge.advance(wall, false));
        (self.next_request, self.next_notice) = (0, 0);
        &self.decisions
    }

    fn add_runs(&mut self, events: &Events) {
        for run in &events.runs {
            let Some(&Some((domain, place))) = self.places.get(run.cpu) else { continue };
            let controller = &mut self.controllers[domain];
            let counts = controller.add_run(run, place);
            let judge = run.class.checked_sub(FIRST_SERVICE).and_then(|index| self.judges.get_mut(index));
            judge.into_iter().filter(|_| !controller.is_handed_back).for_each(|judge| judge.add(counts));
        }
        if std::mem::replace(&mut self.dropped_runs, events.dropped_runs) < events.dropped_runs {
            self.controllers.iter_mut().flat_map(|it| &mut it.classes).for_each(|class| class.was_blind = true);
            self.judges.iter_mut().for_each(|judge| judge.advance(0.0, true));
        }
    }

    /// Follows what no one domain shows. Returns the busy period of a task that hops between CPUs.
    fn add_up_the_machine(&mut self, sample: &Sample, wall: f64) -> Option<BusyPeriod> {
        let (mut online, mut is_running, mut settled) = (0, false, 0);
        let (mut busy, mut work, mut niced, mut busiest) = (0.0, 0.0, 0.0, 0.0_f64);
        for controller in &self.controllers {
            for (place, cpu) in controller.cpus.iter().enumerate() {
                let Some(own_busy) = cpu.busy else { continue };
                // A dry run's activity is that of the speed which it would have set.
                let ordinary =
                    controller.classes[ORDINARY].queues[place].activity.filter(|_| !controller.is_handed_back);
                online += 1;
                is_running |= ordinary.is_some_and(|it| it.tasks >= 1.0);
                (busy, work) = (busy + own_busy, work + own_busy * controller.speed());
                niced += self.procfs.niced(cpu.number).unwrap_or(0.0);
                busiest = busiest.max(own_busy).max(ordinary.map_or(0.0, |it| it.busy));
                settled +=
                    usize::from(ordinary.is_some_and(|it| it.busy_for >= self.migration.settled_age().max(wall)));
            }
        }
        self.sampling.cpus = online;
        self.sampling.advance(wall, busiest, is_running);
        self.quotas.advance(&sample.quotas, busy, work, self.tuning.load_memory_secs);
        if sample.events.is_some() || online < 2 {
            return None;
        }
        let speed = if busy > 0.0 { work / busy } else { 1.0 };
        self.migration.advance(wall, busy - niced, speed, self.procfs.runnable(), self.tuning.migration_drift);
        self.migration.busy_period(settled)
    }

    /// As it is, and as it would be at the top steps. It is left out where it costs nothing.
    fn awake(&self) -> [Awake; 2] {
        let [mut now, mut at_top] = [Awake::default(); 2];
        for controller in self.controllers.iter().filter(|controller| controller.domain.awake_watts > 0.0) {
            for cpu in controller.cpus.iter().filter(|cpu| cpu.busy.is_some()) {
                now.add(cpu.busy_share.per_sec());
                at_top.add(cpu.load.per_sec() / controller.top_speed());
            }
        }
        [now, at_top]
    }

    /// How long after the last sample the next one is due. Longer on an idle machine, where sampling is
    /// expensive, and with events, which ask for a sample when one is needed.
    pub fn period(&self) -> Duration {
        let (slowest, controllers) = (self.sampling.slowest(), || self.controllers.iter());
        let is_polled = self.sampling.source != Source::Events || controllers().any(Controller::needs_polling);
        let period = match self.awake_period().filter(|_| is_polled && !self.sampling.is_idle()) {
            // There is no faster step to go to, and every sample takes time from the computation.
            Some(period) if controllers().all(Controller::is_saturated) => (AT_TOP_STRETCH * period).min(slowest),
            Some(period) => period,
            None => slowest,
        };
        let due = controllers().filter_map(Controller::look_again_in).filter(|_| !is_polled);
        duration_from_secs(due.fold(period, f64::min))
    }

    /// With events: the least time from the last sample to one that the kernel asks for.
    pub fn least_period(&self) -> Duration {
        let served = self.latencies().filter(|&latency| self.sampling.period_for(latency).is_some());
        let least = served.map(|latency| self.sampling.affordable(latency)).reduce(f64::min);
        duration_from_secs(least.unwrap_or(self.sampling.slowest()))
    }

    /// With events: what the kernel should be told of each class on each governed CPU, once the decisions are written.
    pub fn watches(&self) -> impl Iterator<Item = (usize, usize, Watch)> {
        self.controllers.iter().flat_map(Controller::watches)
    }

    /// Tells how much CPU time one whole sample takes, reading and writing included.
    pub fn set_sample_cost(&mut self, cost: Duration) {
        self.sampling.set_cost(cost.as_secs_f64());
    }

    /// Tells that a domain runs at `frequency` whatever is decided, as in a dry run. `None` means
    /// that decisions take effect.
    pub fn set_actual_frequency(&mut self, index: usize, frequency: Option<KiloHertz>) {
        if let Some(controller) = self.controllers.get_mut(index) {
            controller.actual_frequency = frequency;
        }
    }

    /// Tells whether procfs shows real-time work that may run in a domain. Events show it by themselves.
    pub fn set_real_time(&mut self, index: usize, has_real_time: bool) {
        if let Some(controller) = self.controllers.get_mut(index) {
            controller.has_polled_real_time = has_real_time;
        }
    }

    /// Tells whether a domain is back with its own governor, for a trial.
    pub fn set_handed_back(&mut self, index: usize, is_handed_back: bool) {
        if let Some(controller) = self.controllers.get_mut(index) {
            controller.is_handed_back = is_handed_back;
        }
    }

    /// Tells the share of its budget that each class may use in a domain.
    pub fn set_rooms(&mut self, index: usize, rooms: &[f64]) {
        for class in self.controllers.get_mut(index).into_iter().flat_map(|controller| &mut controller.classes) {
            class.room = rooms.get(class.class).copied().unwrap_or(1.0);
        }
    }

    /// Measures the speed of a domain that is held only by a ceiling, or handed back.
    /// To be called between a `step` and its writes.
    /// The frequency is only `read` while a task is running there.
    pub fn measure_speed(&mut self, index: usize, read: impl FnOnce() -> Option<KiloHertz>) {
        let controller = &mut self.controllers[index];
        // Under another governor the sampler has no priority, so it would find a task running only in long busy periods.
        if let Some(frequency) = (controller.is_running() || controller.is_handed_back).then(read).flatten() {
            controller.add_frequency(frequency);
        }
    }

    /// Whether a CPU of a domain was busy at the last sample, and for most of the time before it.
    pub fn is_busy(&self, index: usize) -> bool {
        self.controllers[index].is_busy(self.last_wall)
    }

    pub fn decision(&self, index: usize) -> Decision {
        self.decisions[index]
    }

    /// Whether the next sample needs `/proc/stat`'s per-CPU lines, which are dear to read.
    pub fn wants_ticks(&self) -> bool {
        self.since_ticks >= TICKS_SECS || !(self.sampling.source == Source::Events || self.procfs.is_exact())
    }

    /// The next plan to be solved. A class has at most one unanswered in each domain. Never allocates.
    pub fn take_request(&mut self) -> Option<PlanRequest> {
        next(&mut self.controllers, &mut self.next_request, |controller| {
            controller.classes.iter_mut().find_map(|class| class.planning.take_request())
        })
    }

    /// Puts a plan in force from the next sample on. A stale reply is dropped.
    pub fn install(&mut self, reply: PlanReply) {
        if let Some(class) = self.controllers.get_mut(reply.domain).and_then(|it| it.classes.get_mut(reply.class)) {
            class.planning.install(reply);
        }
    }

    /// The next change of state to log. Allocates only when there is one.
    pub fn take_notice(&mut self) -> Option<Notice> {
        let now = self.previous_at.unwrap_or_default().as_secs_f64();
        std::iter::from_fn(|| next(&mut self.controllers, &mut self.next_notice, Controller::take_notice))
            .find(|notice| self.first_to_tell.allows(notice, now))
    }

    /// Changes a domain's steps, target or rule, keeping what is known of its load and its
    /// totals. If the target is stricter, it runs fast until the next plan. Does nothing if nothing changed.
    pub fn reconfigure(&mut self, index: usize, domain: Domain) {
        if let Some(controller) = self.controllers.get_mut(index) {
            controller.reconfigure(domain);
            self.decisions[index] = controller.decision();
            self.note_places(index);
        }
    }

    /// Forgets the last sample, after a suspend, a pause or a hotplug.
    pub fn reset_baseline(&mut self) {
        self.previous_at = None;
    }

    /// The state of the domain with this index, which must exist. Allocates.
    pub fn report(&self, index: usize) -> Report {
        self.controllers[index].report()
    }

    /// One for each service that has a target. Allocates.
    pub fn service_reports(&self) -> Vec<ServiceReport> {
        let report = |(index, judge): (usize, &Judge)| {
            let parts = || self.controllers.iter().map(|controller| &controller.classes[FIRST_SERVICE + index]);
            let mut judgement = judge.judgement();
            if parts().any(|part| part.is_saturated()) {
                judgement = Judgement { verdict: judgement.verdict.max(Some(Verdict::Saturated)), ..judgement };
            }
            let (name, load) = (self.classes.services[index].0.clone(), parts().map(|part| part.total_load()).sum());
            ServiceReport { name, judgement, load }
        };
        self.judges.iter().enumerate().map(report).collect()
    }

    /// The latency of each class in each domain that is being governed, in seconds.
    pub fn latencies(&self) -> impl Iterator<Item = f64> {
        self.controllers.iter().filter(|controller| !controller.is_handed_back).flat_map(Controller::latencies)
    }

    /// The period that the tightest target needs, of those that any period can serve.
    fn awake_period(&self) -> Option<f64> {
        self.latencies().filter_map(|latency| self.sampling.period_for(latency)).reduce(f64::min)
    }
}

/// The first thing that `take` finds from the controller at `cursor` on, which it moves there.
fn next<T>(
    controllers: &mut [Controller],
    cursor: &mut usize,
    take: impl Fn(&mut Controller) -> Option<T>,
) -> Option<T> {
    loop {
        if let Some(found) = take(controllers.get_mut(*cursor)?) {
            return Some(found);
        }
        *cursor += 1;
    }
}
