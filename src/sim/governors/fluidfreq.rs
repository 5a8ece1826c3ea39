//! fluidfreq as the simulated machine sees it: a real-time sampler, and a planner that waits its turn.

use std::collections::VecDeque;
use std::time::Duration;

use super::governor::Governor;
use crate::config::{Background, Config, Rule};
use crate::control::{self, PlanRequest};
use crate::machine::{BACKGROUND, Classes, CpuCounters, Domain, Events, ORDINARY, Sample};
use crate::sim::events::{Kind, Tracker};
use crate::sim::kernel::{Attributes, Class, Demand, Kernel, TaskId};
use crate::sim::machine::Cluster;
use crate::sim::outcome::DaemonOutcome;
use crate::sim::setup::Setup;
use crate::sim::time::{LOAD_START, NEVER, Nanos, nanos};

/// CPU time assumed for one plan.
const PLAN_COST: Nanos = 200_000;
/// CPU time assumed for a sample with events, and what each CPU adds.
const EVENTS_SAMPLE_COST: Nanos = 25_000;
const EVENTS_CPU_COST: Nanos = 1_000;
/// Between readings of the cgroups' files.
const QUOTA_PERIOD: Duration = Duration::from_millis(100);
/// The sampler outranks real-time work, which it has to speed up.
const SAMPLER: Class = Class::RealTime { priority: 98 };
/// From this nice value on, a task can be background work.
const BACKGROUND_NICE: i8 = 15;
/// Notices past this many are not kept.
const MAX_NOTICES: usize = 1000;
/// After this long without work, the sampler has come to its idle period.
const SETTLED: Nanos = 10_000_000_000;

pub struct Daemon {
    governor: control::Governor,
    sampler_task: TaskId,
    planner_task: TaskId,
    /// The first is being solved.
    requests: VecDeque<PlanRequest>,
    sample: Sample,
    sample_cost: Nanos,
    latency: Duration,
    classes: Classes,
    /// With events: what the kernel gathers, and the time before which it does not wake the sampler.
    tracker: Option<Tracker>,
    quiet_until: Nanos,
    /// The steps that the sample in progress decided on. They are written when it ends.
    steps: Vec<usize>,
    is_sampling: bool,
    next_timer: Nanos,
    /// The start and the end of the latest stretch without work.
    rest: (Nanos, Nanos),
    outcome: DaemonOutcome,
}

fn domain(cluster: &Cluster, awake_watts: f64, config: &Config, rule: Rule) -> Option<Domain> {
    let clock = cluster.clock()?;
    Some(Domain {
        rule,
        awake_watts,
        ..Domain::new(cluster.cpus.clone(), &clock, clock.steps.range(), config.target, config)
    })
}

impl Daemon {
    pub fn new(setup: &Setup, rule: Rule) -> Self {
        let &Setup { machine, config, tuning, has_events, .. } = setup;
        let sample_cost = if has_events {
            EVENTS_SAMPLE_COST + EVENTS_CPU_COST * machine.cpu_count() as Nanos
        } else {
            nanos(machine.sample_cost())
        };
        let domains = machine.clusters.iter().filter_map(|cluster| domain(cluster, machine.awake_watts, config, rule));
        let mut governor = control::Governor::new(domains.collect(), tuning);
        let has_niced_background = config.control.background == Some(Background::Efficient);
        let classes = Classes { has_niced_background, ..Classes::default() };
        governor.set_classes(&classes);
        governor.set_sample_cost(Duration::from_nanos(sample_cost));
        Self {
            governor,
            sampler_task: 0,
            planner_task: 0,
            requests: VecDeque::new(),
            sample: Sample {
                cpus: vec![CpuCounters::default(); machine.cpu_count()],
                events: has_events.then(Events::default),
                ..Sample::default()
            },
            sample_cost,
            latency: config.target.latency,
            classes,
            tracker: None,
            quiet_until: 0,
            steps: machine.clusters.iter().map(Cluster::top_step).collect(),
            is_sampling: false,
            next_timer: 0,
            rest: (0, 0),
            outcome: DaemonOutcome::default(),
        }
    }

    fn begin_sample(&mut self, kernel: &mut Kernel) {
        let with_ticks = self.governor.wants_ticks() || !kernel.machine.has_schedstat;
        for (cpu, counters) in self.sample.cpus.iter_mut().enumerate() {
            *counters = kernel.counters(cpu, with_ticks);
        }
        self.sample.at = Duration::from_nanos(kernel.now);
        if let Some((tracker, events)) = self.tracker.as_mut().zip(self.sample.events.as_mut()) {
            tracker.read(events, kernel.now);
        }
        if self.sample.quotas.first().is_none_or(|quota| self.sample.at >= quota.at + QUOTA_PERIOD) {
            self.sample.quotas = kernel.quotas().collect();
        }
        self.sample.runnable = kernel.runnable() as u32 - 1;
        self.sample.reader_cpu = Some(kernel.cpu_of(self.sampler_task));
        let decisions = self.governor.step(&self.sample);
        for ((step, decision), cluster) in self.steps.iter_mut().zip(decisions).zip(&kernel.machine.clusters) {
            *step = cluster.step_at_least(f64::from(decision.frequency.0));
        }
        self.outcome.samples += u64::from(kernel.now >= LOAD_START);
        kernel.assign(self.sampler_task, Demand::Time(self.sample_cost));
    }

    fn end_sample(&mut self, kernel: &mut Kernel) {
        for (cluster, &step) in self.steps.iter().enumerate() {
            kernel.set_step(cluster, step);
        }
        if let Some(tracker) = &mut self.tracker {
            self.governor.watches().for_each(|(class, cpu, watch)| tracker.watch(class, cpu, watch, kernel.now));
            self.quiet_until = nanos(self.sample.at + self.governor.least_period());
        }
        while let Some(request) = self.governor.take_request() {
            self.requests.push_back(request);
            if self.requests.len() == 1 {
                kernel.assign(self.planner_task, Demand::Time(PLAN_COST));
            }
        }
        while let Some(notice) = self.governor.take_notice() {
            if self.outcome.notices.len() < MAX_NOTICES {
                self.outcome.notices.push((Duration::from_nanos(kernel.now.saturating_sub(LOAD_START)), notice));
            }
        }
        kernel.sleep(self.sampler_task);
        // Even the shortest period leaves the tasks some of the CPU.
        self.next_timer = nanos(self.sample.at + self.governor.period()).max(kernel.now + self.sample_cost);
    }

    fn end_plan(&mut self, kernel: &mut Kernel) {
        if let Some(request) = self.requests.pop_front() {
            self.governor.install(request.solve());
            // With events the next sample may be far off, so the planner wakes the sampler.
            if self.tracker.is_some() && self.next_timer != NEVER {
                self.next_timer = kernel.now;
            }
        }
        if self.requests.is_empty() {
            kernel.sleep(self.planner_task);
        } else {
            kernel.assign(self.planner_task, Demand::Time(PLAN_COST));
        }
    }
}

impl Governor for Daemon {
    fn start(&mut self, kernel: &mut Kernel) {
        self.sampler_task = kernel.spawn(Attributes { class: SAMPLER, ..Attributes::default() });
        self.planner_task = kernel.spawn(Attributes::default());
        if self.sample.events.is_some() {
            let own_tasks = [self.sampler_task, self.planner_task];
            self.tracker =
                Some(Tracker::new(kernel.machine.cpu_count(), self.classes.count(), self.latency, own_tasks));
            kernel.events = Some(Vec::new());
        }
    }

    fn on_events(&mut self, kernel: &mut Kernel) {
        let Some((tracker, mut events)) = self.tracker.as_mut().zip(kernel.events.take()) else { return };
        let kind_of = |task| {
            let attributes = kernel.attributes(task);
            let is_background = self.classes.has_niced_background && attributes.nice() >= BACKGROUND_NICE;
            let is_real_time = matches!(attributes.class, Class::RealTime { .. });
            Kind { class: if is_background { BACKGROUND } else { ORDINARY }, is_real_time }
        };
        for event in events.drain(..) {
            let is_outside_watch = tracker.handle(event, kernel.now, kind_of);
            if is_outside_watch && kernel.now >= self.quiet_until && self.next_timer != NEVER {
                self.next_timer = kernel.now;
            }
        }
        kernel.events = Some(events);
    }

    /// The samples of a long rest all see the same, so most are only paid for. The gaps between the others grow with
    /// the rest, which lets the estimates fade as they would have.
    fn on_rest(&mut self, kernel: &mut Kernel, until: Nanos) {
        if self.rest.1 != until {
            self.rest = (kernel.now, until);
        }
        let rested = kernel.now - self.rest.0;
        if rested >= SETTLED {
            let period = nanos(self.governor.period());
            let skipped = until.saturating_sub(self.next_timer).min(rested / 4) / period;
            self.next_timer += skipped * period;
            self.outcome.samples += skipped;
            kernel.charge(self.sampler_task, skipped * self.sample_cost);
        }
    }

    fn next_timer(&self) -> Nanos {
        self.next_timer
    }

    /// The sampler is woken with nothing to do, so that `on_finish` tells when it has got a CPU.
    fn on_timer(&mut self, kernel: &mut Kernel) {
        self.next_timer = NEVER;
        kernel.assign(self.sampler_task, Demand::Time(0));
    }

    fn on_finish(&mut self, kernel: &mut Kernel, task: TaskId) {
        if task == self.planner_task {
            return self.end_plan(kernel);
        }
        self.is_sampling = !self.is_sampling;
        if self.is_sampling { self.begin_sample(kernel) } else { self.end_sample(kernel) }
    }

    fn outcome(&mut self) -> Option<DaemonOutcome> {
        self.outcome.reports = (0..self.steps.len()).map(|index| self.governor.report(index)).collect();
        Some(std::mem::take(&mut self.outcome))
    }
}
