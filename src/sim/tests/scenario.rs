//! Builds a load phase by phase and runs it, for tests.

use std::fmt;
use std::ops::Range;
use std::time::Duration;

use crate::config::{Config, Observer};
use crate::sim::contender::Contender;
use crate::sim::machine::{KernelVersion, Machine};
use crate::sim::outcome::{Latency, Outcome};
use crate::sim::profiles;
use crate::sim::programs::{Neighbours, POOL_THREADS, Periodic, Server};
use crate::sim::setup::Setup;
use crate::sim::time::nanos;
use crate::sim::timeline::Moment;
use crate::sim::workloads::Generator;
use crate::trace::{Job, Workload};

pub fn secs(seconds: u64) -> Duration {
    Duration::from_secs(seconds)
}

pub fn millis(milliseconds: u64) -> Duration {
    Duration::from_millis(milliseconds)
}

/// Unless told otherwise: the lab's machine on Linux 6.1, one serving thread, 2 ms requests and the default target.
#[derive(Debug)]
pub struct Scenario {
    seed: u64,
    source: Generator,
    end: Duration,
    size: Duration,
    cpu: Option<u16>,
    machine: Machine,
    config: Config,
    server: Server,
    neighbours: Neighbours,
}

impl Scenario {
    pub fn seeded(seed: u64) -> Self {
        Self {
            seed,
            source: Generator::seeded(seed),
            end: Duration::ZERO,
            size: millis(2),
            cpu: None,
            machine: profiles::lab(),
            config: Config::default(),
            server: Server::default(),
            neighbours: Neighbours::default(),
        }
    }

    pub fn machine(self, machine: Machine) -> Self {
        Self { machine, ..self }
    }

    /// One of the lab's CPUs under this kernel, as the lab has it. Replaces the machine.
    pub fn kernel(self, version: KernelVersion) -> Self {
        self.machine(profiles::lab_with(version))
    }

    /// Several of the machine's CPUs, `per_policy` to a clock.
    pub fn cpus(self, cpus: usize, per_policy: usize) -> Self {
        Self { machine: self.machine.with_cpus(cpus, per_policy), ..self }
    }

    pub fn configure(mut self, change: impl FnOnce(&mut Config)) -> Self {
        change(&mut self.config);
        self
    }

    pub fn observer(self, observer: Observer) -> Self {
        self.configure(|config| config.control.observer = observer)
    }

    pub fn thread_per_request(self) -> Self {
        Self { server: Server { threads: POOL_THREADS, ..self.server }, ..self }
    }

    /// Moves the serving threads to the next CPU this often.
    pub fn hopping(self, period: Duration) -> Self {
        Self { server: Server { hop: Some(period), ..self.server }, ..self }
    }

    /// Cuts every request into `parts`, with a `wait` between them.
    pub fn in_parts(self, parts: u32, wait: Duration) -> Self {
        Self { server: Server { parts, part_wait: wait, ..self.server }, ..self }
    }

    /// Limits the serving threads to so many CPUs.
    pub fn quota(self, cpus: f64) -> Self {
        Self { server: Server { quota_cpus: Some(cpus), ..self.server }, ..self }
    }

    /// Endless tasks beside the server.
    pub fn background(self, tasks: usize, nice: i8) -> Self {
        Self { neighbours: Neighbours { background: tasks, background_nice: nice, ..self.neighbours }, ..self }
    }

    /// A real-time task beside the server, with `work` to do in each `period`.
    pub fn real_time(self, work: Duration, period: Duration) -> Self {
        Self { neighbours: Neighbours { real_time: Some(Periodic { work, period }), ..self.neighbours }, ..self }
    }

    /// The mean size of the requests in later phases.
    pub fn size(self, size: Duration) -> Self {
        Self { size, ..self }
    }

    /// Ties the requests of later phases to one CPU.
    pub fn on_cpu(self, cpu: u16) -> Self {
        Self { cpu: Some(cpu), ..self }
    }

    /// A phase of Poisson arrivals that bring `load` CPUs' worth of work at the top frequency.
    pub fn load(mut self, load: f64, length: Duration) -> Self {
        let first = self.source.jobs.len();
        let during = self.end.as_secs_f64()..(self.end + length).as_secs_f64();
        self.source.poisson(during, load, self.size.as_secs_f64(), None);
        self.source.jobs[first..].iter_mut().for_each(|job| job.cpu = self.cpu);
        self.idle(length)
    }

    /// A phase in which nothing arrives.
    pub fn idle(self, length: Duration) -> Self {
        Self { end: self.end + length, ..self }
    }

    /// One request, between two phases.
    pub fn request(mut self, work: Duration) -> Self {
        self.source.jobs.push(Job { arrival_ns: nanos(self.end), work_ns: nanos(work), cpu: self.cpu });
        self
    }

    pub fn run(&self) -> Run {
        self.run_under(Contender::Fluidfreq)
    }

    pub fn run_under(&self, contender: Contender) -> Run {
        let workload = Workload::new(self.source.jobs.clone(), self.end).expect("a scenario has requests");
        let plain = Setup::new(&self.machine, &workload, &self.config);
        let outcome =
            Setup { server: self.server, neighbours: self.neighbours, moment: Some(millis(5)), ..plain }.run(contender);
        Run {
            outcome,
            workload,
            seed: self.seed,
            threads: self.server.threads,
            machine: self.machine.clone(),
            config: self.config.clone(),
        }
    }
}

/// A finished scenario. Its `Display` gives the seed and the story, for a failed assertion.
#[derive(Debug)]
pub struct Run {
    pub outcome: Outcome,
    pub workload: Workload,
    seed: u64,
    threads: usize,
    machine: Machine,
    config: Config,
}

impl Run {
    /// Response times of the requests that arrived `during` a stretch.
    pub fn latency(&self, during: Range<Duration>) -> Latency {
        let index = |at| self.workload.jobs().partition_point(|job| job.arrival_ns < nanos(at));
        let responses = &self.outcome.responses_ns[index(during.start)..index(during.end)];
        assert!(!responses.is_empty(), "no request arrived during {during:?}");
        Latency::of(responses, &self.config.target)
    }

    pub fn mean_mhz(&self, cluster: usize, during: Range<Duration>) -> f64 {
        let index = |at| self.outcome.timeline.partition_point(|moment| moment.end <= at);
        Moment::merged(&self.outcome.timeline[index(during.start)..index(during.end)]).mhz[cluster]
    }

    /// How long after `start` some cluster has first spent a whole moment of 5 ms at its top step.
    pub fn time_to_top_speed_after(&self, start: Duration) -> Duration {
        let is_top = |m: &Moment| m.mhz.iter().zip(&self.machine.clusters).any(|(mhz, c)| mhz + 0.5 > c.top().mhz());
        let reached = self.outcome.timeline.iter().find(|moment| moment.end > start && is_top(moment));
        reached.map_or(Duration::MAX, |moment| moment.end - start)
    }
}

impl fmt::Display for Run {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(
            f,
            "seed {}, {:?}, {} threads: {:.3} J, {:?}",
            self.seed, self.config.control.observer, self.threads, self.outcome.joules, self.outcome.latency
        )?;
        let timeline = &self.outcome.timeline;
        for m in timeline.chunks(timeline.len().div_ceil(30).max(1)).map(Moment::merged) {
            writeln!(f, "  to {:6.2?}: load {:.2}, backlog {:7.1?}, {:.0?} MHz", m.end, m.load, m.backlog, m.mhz)?;
        }
        let mut notices = self.outcome.daemon.iter().flat_map(|daemon| &daemon.notices);
        notices.try_for_each(|(at, notice)| writeln!(f, "  at {at:.2?}: {}", notice.message))
    }
}
