//! The whole machine's loop: one observer, and a controller for each clock domain.

use std::time::Duration;

use super::controller::Controller;
use super::decide::MachineState;
use super::decision::Decision;
use super::notices::Notice;
use super::observe::{Migration, Observer, Sampling};
use super::plan::{PlanReply, PlanRequest};
use super::report::Report;
use crate::machine::{Domain, Sample, Watch};
use crate::units::{KiloHertz, duration_from_secs};

/// While every domain is held at its top step, samples are this many times as far apart.
const AT_TOP_STRETCH: f64 = 8.0;

/// Governs every domain of a machine. Domains are known by their index.
///
/// A driver calls `step` with each sample and applies the decisions, solves each `take_request` elsewhere
/// and hands the reply to `install`, logs each `take_notice`, then sleeps for `period`.
#[derive(Debug, Default)]
pub struct Governor {
    controllers: Vec<Controller>,
    decisions: Vec<Decision>,
    observer: Observer,
    migration: Migration,
    sampling: Sampling,
    /// Where the searches for a request and for a notice go on, so that each is linear in a sample.
    next_request: usize,
    next_notice: usize,
}

impl Governor {
    /// Starts with every domain running fast.
    pub fn new(domains: Vec<Domain>) -> Self {
        let mut governor = Self::default();
        for domain in domains {
            governor.add(domain);
        }
        governor
    }

    /// Takes on one more domain, and returns its index.
    pub fn add(&mut self, domain: Domain) -> usize {
        let controller = Controller::new(self.controllers.len(), domain);
        self.decisions.push(controller.decision());
        self.controllers.push(controller);
        self.controllers.len() - 1
    }

    /// Digests a sample and decides for every domain. Never solves, and allocates only when the
    /// machine has more CPUs than before.
    pub fn step(&mut self, sample: &Sample) -> &[Decision] {
        let Some(wall) = self.observer.observe(sample) else { return &self.decisions };
        let (mut online, mut has_only_ticks, mut is_running) = (0, false, false);
        let (mut busy, mut work, mut busiest, mut settled) = (0.0, 0.0, 0.0_f64, 0);
        for controller in &mut self.controllers {
            controller.observe(&self.observer, wall);
            for cpu in &controller.cpus {
                let (Some(interval), Some(real)) = (cpu.last, self.observer.interval(cpu.number)) else { continue };
                online += 1;
                has_only_ticks |= interval.switches.is_none();
                is_running |= interval.tasks >= 1.0;
                busy += real.busy;
                work += real.busy * controller.speed();
                busiest = busiest.max(interval.busy);
                settled += usize::from(interval.unbroken && cpu.busy_period.age >= self.migration.settled_age());
            }
        }
        self.sampling.set_machine(online, has_only_ticks);
        self.sampling.advance(wall, busiest, is_running);
        self.migration.advance(wall, busy, if busy > 0.0 { work / busy } else { 1.0 }, sample.runnable);

        let (awake, is_idle) = (self.awake_period(), self.sampling.is_idle());
        let migration = self.migration.busy_period(settled).filter(|_| online > 1);
        for (controller, decision) in self.controllers.iter_mut().zip(&mut self.decisions) {
            let period = self.sampling.period_for(controller.latency_secs()).and(awake);
            *decision = controller.decide(&MachineState { period, is_idle, migration });
        }
        (self.next_request, self.next_notice) = (0, 0);
        &self.decisions
    }

    /// How long after the last sample the next one is due. Longer on an idle machine, and where
    /// sampling is expensive.
    pub fn period(&self) -> Duration {
        let slowest = self.sampling.slowest();
        duration_from_secs(match self.awake_period().filter(|_| !self.sampling.is_idle()) {
            // There is no faster step to go to, and every sample takes time from the computation.
            Some(period) if self.controllers.iter().all(Controller::is_overlong) => {
                (AT_TOP_STRETCH * period).min(slowest)
            }
            Some(period) => period,
            None => slowest,
        })
    }

    /// With events: the least time from the last sample to one that the kernel asks for.
    pub fn least_period(&self) -> Duration {
        self.period()
    }

    /// With events: what the kernel should be told of each governed CPU, once the decisions are written.
    pub fn watches(&self) -> impl Iterator<Item = (usize, Watch)> {
        self.controllers.iter().flat_map(|controller| {
            let (speed, latency) = (controller.speed(), duration_from_secs(controller.latency_secs()));
            let watch = Watch { speed, latency, lost: (Duration::ZERO, Duration::MAX), runnable: (0, u32::MAX) };
            controller.cpus.iter().map(move |cpu| (cpu.number, watch))
        })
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

    /// Whether the next sample needs `/proc/stat`'s per-CPU lines, which are dear to read.
    pub fn wants_ticks(&self) -> bool {
        !self.observer.is_exact()
    }

    /// The next plan to be solved. A domain has at most one unanswered. Never allocates.
    pub fn take_request(&mut self) -> Option<PlanRequest> {
        next(&mut self.controllers, &mut self.next_request, |controller| controller.planning.take_request())
    }

    /// Puts a plan in force from the next sample on. A stale reply is dropped.
    pub fn install(&mut self, reply: PlanReply) {
        if let Some(controller) = self.controllers.get_mut(reply.domain) {
            controller.planning.install(reply);
        }
    }

    /// The next change of state to log. Allocates only when there is one.
    pub fn take_notice(&mut self) -> Option<Notice> {
        next(&mut self.controllers, &mut self.next_notice, Controller::take_notice)
    }

    /// Changes a domain's steps, target or rule, keeping what is known of its load and its
    /// totals. It runs fast until the next plan. Does nothing if nothing changed.
    pub fn reconfigure(&mut self, index: usize, domain: Domain) {
        if let Some(controller) = self.controllers.get_mut(index) {
            controller.reconfigure(domain);
            self.decisions[index] = controller.decision();
        }
    }

    /// Forgets the last sample, after a suspend, a pause or a hotplug.
    pub fn reset_baseline(&mut self) {
        self.observer.reset();
    }

    /// The state of the domain with this index, which must exist. Allocates.
    pub fn report(&self, index: usize) -> Report {
        self.controllers[index].report()
    }

    /// The period that the tightest target needs, of those that any period can serve.
    fn awake_period(&self) -> Option<f64> {
        self.controllers
            .iter()
            .filter_map(|controller| self.sampling.period_for(controller.latency_secs()))
            .reduce(f64::min)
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
