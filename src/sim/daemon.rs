//! fluidfreq as the simulated machine sees it: a real-time sampler, and a planner that waits its turn.

use std::collections::VecDeque;
use std::time::Duration;

use super::engine::LEAD_IN;
use super::governors::Driver;
use super::kernel::{Demand, Kernel, TaskId};
use super::outcome::DaemonOutcome;
use super::{Cluster, Machine, Nanos, nanos};
use crate::config::{Config, Rule};
use crate::control::{Governor, PlanRequest};
use crate::machine::{CpuCounters, Domain, Sample};

/// CPU time of one sample on one CPU, and what each further CPU is assumed to add.
const SAMPLE_COST: Nanos = 35_000;
const SAMPLE_COST_PER_CPU: Nanos = 2_000;
/// CPU time assumed for one plan.
const PLAN_COST: Nanos = 500_000;
/// A real-time thread stays on its CPU unless another real-time thread wants it.
const SAMPLER_CPU: usize = 0;
/// Notices past this many are not kept.
const MAX_NOTICES: usize = 1000;

pub struct Daemon {
    governor: Governor,
    planner_task: TaskId,
    /// The first is being solved.
    requests: VecDeque<PlanRequest>,
    sample: Sample,
    sample_cost: Nanos,
    /// The steps that the sample in progress decided on. They are written when it ends.
    steps: Vec<usize>,
    is_sampling: bool,
    next_timer: Nanos,
    outcome: DaemonOutcome,
}

fn domain(cluster: &Cluster, config: &Config, rule: Rule) -> Option<Domain> {
    let clock = cluster.clock()?;
    Some(Domain { rule, ..Domain::new(cluster.cpus.clone(), &clock, clock.steps.range(), config.target, config) })
}

impl Daemon {
    pub fn new(machine: &Machine, config: &Config, rule: Rule) -> Self {
        let sample_cost = SAMPLE_COST + SAMPLE_COST_PER_CPU * (machine.cpu_count() as Nanos - 1);
        let mut governor = Governor::new(machine.clusters.iter().filter_map(|c| domain(c, config, rule)).collect());
        governor.set_sample_cost(Duration::from_nanos(sample_cost));
        Self {
            governor,
            planner_task: 0,
            requests: VecDeque::new(),
            sample: Sample { cpus: vec![CpuCounters::default(); machine.cpu_count()], ..Sample::default() },
            sample_cost,
            steps: machine.clusters.iter().map(Cluster::top_step).collect(),
            is_sampling: false,
            next_timer: 0,
            outcome: DaemonOutcome::default(),
        }
    }

    fn begin_sample(&mut self, kernel: &mut Kernel) {
        kernel.seize(SAMPLER_CPU);
        let with_ticks = self.governor.wants_ticks() || !kernel.machine.has_schedstat;
        for (cpu, counters) in self.sample.cpus.iter_mut().enumerate() {
            *counters = kernel.counters(cpu, with_ticks);
        }
        self.sample.at = Duration::from_nanos(kernel.now);
        self.sample.runnable = kernel.runnable() as u32;
        self.sample.reader_cpu = Some(SAMPLER_CPU);
        let decisions = self.governor.step(&self.sample);
        for ((step, decision), cluster) in self.steps.iter_mut().zip(decisions).zip(&kernel.machine.clusters) {
            *step = cluster.step_at_least(f64::from(decision.frequency.0));
        }
        self.outcome.samples += u64::from(kernel.now >= LEAD_IN);
        self.next_timer = kernel.now + self.sample_cost;
    }

    fn end_sample(&mut self, kernel: &mut Kernel) {
        for (cluster, &step) in self.steps.iter().enumerate() {
            kernel.set_step(cluster, step);
        }
        while let Some(request) = self.governor.take_request() {
            self.requests.push_back(request);
            if self.requests.len() == 1 {
                kernel.assign(self.planner_task, Demand::Time(PLAN_COST));
            }
        }
        while let Some(notice) = self.governor.take_notice() {
            if self.outcome.notices.len() < MAX_NOTICES {
                self.outcome.notices.push((Duration::from_nanos(kernel.now.saturating_sub(LEAD_IN)), notice));
            }
        }
        kernel.release(SAMPLER_CPU);
        // Even the shortest period leaves the tasks some of the CPU.
        self.next_timer = nanos(self.sample.at + self.governor.period()).max(kernel.now + self.sample_cost);
    }
}

impl Driver for Daemon {
    fn start(&mut self, kernel: &mut Kernel) {
        self.planner_task = kernel.spawn(None);
    }

    fn next_timer(&self) -> Nanos {
        self.next_timer
    }

    fn on_timer(&mut self, kernel: &mut Kernel) {
        self.is_sampling = !self.is_sampling;
        if self.is_sampling { self.begin_sample(kernel) } else { self.end_sample(kernel) }
    }

    fn on_finish(&mut self, kernel: &mut Kernel, task: TaskId) {
        if let Some(request) = self.requests.pop_front() {
            self.governor.install(request.solve());
        }
        if self.requests.is_empty() { kernel.sleep(task) } else { kernel.assign(task, Demand::Time(PLAN_COST)) }
    }

    fn outcome(&mut self) -> Option<DaemonOutcome> {
        self.outcome.reports = (0..self.steps.len()).map(|index| self.governor.report(index)).collect();
        Some(std::mem::take(&mut self.outcome))
    }
}
