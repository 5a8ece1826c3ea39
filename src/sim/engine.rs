//! The event loop: requests arrive, threads serve them, and a driver sets the frequencies.

use std::collections::VecDeque;
use std::time::Duration;

use super::governors::Driver;
use super::kernel::{Demand, Kernel, TaskId};
use super::timeline::Timeline;
use super::{Machine, NEVER, Nanos, Outcome, nanos};
use crate::config::Config;
use crate::trace::{Job, Workload};

/// The size of the lab's thread pool, which is enough for each request to have a thread of its own.
pub const POOL_THREADS: usize = 96;
/// The governor runs on an idle machine for this long before the load starts, as in the lab.
pub(super) const LEAD_IN: Nanos = 1_023_400_000;
/// A sleeping thread wakes this late: the kernel's default timer slack.
const WAKE_DELAY: Nanos = 50_000;
/// Progress is told once in this many events.
const PROGRESS_EVENTS: u32 = 1 << 16;

/// Everything about a run but the contender.
#[derive(Clone, Copy)]
pub struct Setup<'a> {
    pub machine: &'a Machine,
    pub workload: &'a Workload,
    /// The target that lateness is judged by, and fluidfreq's policy and limits.
    pub config: &'a Config,
    /// Serving threads. Requests that are tied to a CPU have this many on each.
    pub threads: usize,
    /// Moves every serving thread on to the next CPU this often.
    pub hop: Option<Duration>,
    /// Keeps a timeline with moments of this length.
    pub moment: Option<Duration>,
    /// Is told the share of the run that is done, now and then.
    pub progress: Option<&'a (dyn Fn(f64) + Sync)>,
}

/// Threads that take requests in order of arrival. The one that has slept longest is woken first.
#[derive(Debug, Default)]
struct Pool {
    asleep: VecDeque<TaskId>,
    unspawned: usize,
    backlog: VecDeque<usize>,
}

/// The program under load.
struct Server<'a> {
    jobs: &'a [Job],
    /// One pool for each CPU, then one for the requests that may run anywhere.
    pools: Vec<Pool>,
    /// For each task, its pool and latest request. The driver's tasks have none.
    serving: Vec<Option<(usize, usize)>>,
    arrived: usize,
    arrived_work: Nanos,
    finished: usize,
    responses_ns: Vec<Nanos>,
}

impl<'a> Server<'a> {
    fn new(setup: &Setup<'a>) -> Self {
        let jobs = setup.workload.jobs();
        let pool = |_| Pool { unspawned: setup.threads.max(1), ..Pool::default() };
        Self {
            jobs,
            pools: (0..=setup.machine.cpu_count()).map(pool).collect(),
            serving: Vec::new(),
            arrived: 0,
            arrived_work: 0,
            finished: 0,
            responses_ns: vec![0; jobs.len()],
        }
    }

    fn next_arrival(&self) -> Nanos {
        self.jobs.get(self.arrived).map_or(NEVER, |job| LEAD_IN + job.arrival_ns + WAKE_DELAY)
    }

    fn arrive(&mut self, kernel: &mut Kernel) {
        let (job, cpu_count) = (self.arrived, self.pools.len() - 1);
        self.arrived += 1;
        self.arrived_work += self.jobs[job].work_ns;
        let cpu = self.jobs[job].cpu.map(|cpu| usize::from(cpu) % cpu_count);
        let index = cpu.unwrap_or(cpu_count);
        let pool = &mut self.pools[index];
        let task = if pool.unspawned > 0 {
            pool.unspawned -= 1;
            Some(kernel.spawn(cpu))
        } else {
            pool.asleep.pop_front()
        };
        match task {
            Some(task) => self.serve(kernel, task, index, job),
            None => pool.backlog.push_back(job),
        }
    }

    fn serve(&mut self, kernel: &mut Kernel, task: TaskId, pool: usize, job: usize) {
        self.serving.resize(self.serving.len().max(task + 1), None);
        self.serving[task] = Some((pool, job));
        kernel.assign(task, Demand::Work(self.jobs[job].work_ns));
    }

    /// Says whether the task was one of the server's.
    fn finish(&mut self, kernel: &mut Kernel, task: TaskId) -> bool {
        let Some(&Some((pool, job))) = self.serving.get(task) else { return false };
        self.responses_ns[job] = kernel.now - LEAD_IN - self.jobs[job].arrival_ns;
        self.finished += 1;
        if let Some(next) = self.pools[pool].backlog.pop_front() {
            self.serve(kernel, task, pool, next);
        } else {
            self.pools[pool].asleep.push_back(task);
            kernel.sleep(task);
        }
        true
    }

    fn hop(&self, kernel: &mut Kernel) {
        (0..self.serving.len()).filter(|&task| self.serving[task].is_some()).for_each(|task| kernel.hop(task));
    }
}

impl<'a> Setup<'a> {
    /// One serving thread, no timeline and no progress.
    pub fn new(machine: &'a Machine, workload: &'a Workload, config: &'a Config) -> Self {
        Self { machine, workload, config, threads: 1, hop: None, moment: None, progress: None }
    }

    /// Runs until the load is over and its last request has been served.
    pub(super) fn drive(&self, mut driver: impl Driver) -> Outcome {
        let mut kernel = Kernel::new(self.machine, driver.reads_utilisation());
        let mut server = Server::new(self);
        let mut timeline = Timeline::new(self.moment);
        let hop_period = self.hop.map_or(NEVER, nanos).max(1);
        let mut next_hop = LEAD_IN.saturating_add(hop_period);
        let (mut start, end) = (LEAD_IN, LEAD_IN + nanos(self.workload.duration()));
        let mut events = 0u32;
        driver.start(&mut kernel);
        loop {
            let (own, arrival, timer) = (kernel.next_event(), server.next_arrival(), driver.next_timer());
            let now = own.min(arrival).min(timer).min(start).min(timeline.next_moment()).min(next_hop);
            if server.finished == server.jobs.len() && now > end {
                break;
            }
            kernel.now = now;
            if now == start {
                kernel.clear_ledgers();
                start = NEVER;
            } else if now == own {
                if let Some(task) = kernel.handle_event().filter(|&task| !server.finish(&mut kernel, task)) {
                    driver.on_finish(&mut kernel, task);
                }
            } else if now == arrival {
                server.arrive(&mut kernel);
            } else if now == timer {
                driver.on_timer(&mut kernel);
            } else if now == next_hop {
                server.hop(&mut kernel);
                next_hop = now.saturating_add(hop_period);
            } else {
                timeline.close_moment(&mut kernel, server.arrived_work);
            }
            while let Some(cpu) = kernel.updated.pop() {
                driver.on_update(&mut kernel, cpu);
            }
            timeline.watch_backlog(&kernel, server.arrived_work);
            events = events.wrapping_add(1);
            if let Some(progress) = self.progress.filter(|_| events.is_multiple_of(PROGRESS_EVENTS)) {
                let work = (kernel.served_ns + 1.0) / (nanos(self.workload.work()) + 1) as f64;
                progress(work.min(now as f64 / end as f64));
            }
        }
        kernel.now = kernel.now.max(end);
        kernel.settle_all();
        Outcome {
            timeline: timeline.into_moments(),
            daemon: driver.outcome(),
            ..Outcome::from_ledgers(&kernel, server.responses_ns, &self.config.target)
        }
    }
}
