//! The program under load: a pool of threads that serve the requests.

use std::collections::VecDeque;
use std::time::Duration;

use crate::sim::kernel::{Attributes, Demand, Kernel, TaskId};
use crate::sim::time::{LOAD_START, NEVER, Nanos, nanos};
use crate::trace::Job;

/// The size of the lab's thread pool on one CPU, which is enough for each request to have a thread of its own.
pub const POOL_THREADS: usize = 96;
/// A sleeping thread wakes this late: the kernel's default timer slack.
const WAKE_DELAY: Nanos = 50_000;

/// How the requests are served.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Server {
    /// Requests that are tied to a CPU have this many on each.
    pub threads: usize,
    /// Moves every thread on to the next CPU this often.
    pub hop: Option<Duration>,
    /// Each request's work is cut into this many equal parts.
    pub parts: u32,
    /// The thread sleeps this long between two parts, as if for a database.
    pub part_wait: Duration,
    /// The `cpu.max` of the threads' cgroup, in CPUs.
    pub quota_cpus: Option<f64>,
}

impl Default for Server {
    fn default() -> Self {
        Self { threads: 1, hop: None, parts: 1, part_wait: Duration::ZERO, quota_cpus: None }
    }
}

impl Server {
    /// The time for which each request waits between its parts, whatever the frequency.
    pub fn wait_per_request(&self) -> Duration {
        self.part_wait.saturating_mul(self.parts.saturating_sub(1))
    }
}

/// Threads that take requests in order of arrival. The one that has slept longest is woken first.
#[derive(Debug, Default)]
struct Pool {
    asleep: VecDeque<TaskId>,
    unspawned: usize,
    backlog: VecDeque<usize>,
}

/// What a thread is doing, or did last.
#[derive(Clone, Copy, Debug)]
struct Thread {
    pool: usize,
    job: usize,
    part: u32,
}

#[derive(Debug)]
pub struct RunningServer<'a> {
    server: Server,
    jobs: &'a [Job],
    attributes: Attributes,
    /// One pool for each CPU, then one for the requests that may run anywhere.
    pools: Vec<Pool>,
    /// Indexed by task. Other programs' tasks have none.
    threads: Vec<Option<Thread>>,
    /// The threads that are between two parts, with the times at which they wake, in order.
    between_parts: VecDeque<(Nanos, TaskId)>,
    next_hop: Nanos,
    arrived: usize,
    finished: usize,
    pub arrived_work: Nanos,
    pub responses_ns: Vec<Nanos>,
}

impl<'a> RunningServer<'a> {
    pub fn start(server: Server, jobs: &'a [Job], kernel: &mut Kernel) -> Self {
        let pool = |_| Pool { unspawned: server.threads.max(1), ..Pool::default() };
        Self {
            server: Server { parts: server.parts.max(1), ..server },
            jobs,
            attributes: Attributes {
                cgroup: server.quota_cpus.map(|cpus| kernel.add_cgroup(cpus)),
                ..Attributes::default()
            },
            pools: (0..=kernel.machine.cpu_count()).map(pool).collect(),
            threads: Vec::new(),
            between_parts: VecDeque::new(),
            next_hop: LOAD_START.saturating_add(server.hop.map_or(NEVER, nanos).max(1)),
            arrived: 0,
            finished: 0,
            arrived_work: 0,
            responses_ns: vec![0; jobs.len()],
        }
    }

    pub fn is_done(&self) -> bool {
        self.finished == self.jobs.len()
    }

    /// When a request next arrives, or one's wait between parts ends.
    pub fn next_wake_up(&self) -> Nanos {
        let arrival = self.jobs.get(self.arrived).map_or(NEVER, |job| LOAD_START + job.arrival_ns + WAKE_DELAY);
        self.between_parts.front().map_or(arrival, |&(at, _)| at.min(arrival))
    }

    pub fn wake_up(&mut self, kernel: &mut Kernel) {
        match self.between_parts.front() {
            Some(&(at, task)) if at <= kernel.now => {
                self.between_parts.pop_front();
                self.threads[task].into_iter().for_each(|thread| self.serve(kernel, task, thread));
            }
            _ => self.arrive(kernel),
        }
    }

    fn arrive(&mut self, kernel: &mut Kernel) {
        let (job, cpu_count) = (self.arrived, self.pools.len() - 1);
        self.arrived += 1;
        self.arrived_work += self.jobs[job].work_ns;
        let pinned_to = self.jobs[job].cpu.map(|cpu| usize::from(cpu) % cpu_count);
        let index = pinned_to.unwrap_or(cpu_count);
        let pool = &mut self.pools[index];
        let task = if pool.unspawned > 0 {
            pool.unspawned -= 1;
            Some(kernel.spawn(Attributes { pinned_to, ..self.attributes }))
        } else {
            pool.asleep.pop_front()
        };
        match task {
            Some(task) => self.serve(kernel, task, Thread { pool: index, job, part: 0 }),
            None => pool.backlog.push_back(job),
        }
    }

    fn serve(&mut self, kernel: &mut Kernel, task: TaskId, thread: Thread) {
        self.threads.resize(self.threads.len().max(task + 1), None);
        self.threads[task] = Some(thread);
        kernel.assign(task, Demand::Work(self.jobs[thread.job].work_ns / Nanos::from(self.server.parts)));
    }

    /// A task has done what it was assigned. Says whether it was one of the server's.
    pub fn finish(&mut self, kernel: &mut Kernel, task: TaskId) -> bool {
        let Some(Some(thread)) = self.threads.get_mut(task) else { return false };
        thread.part += 1;
        let Thread { pool, job, part } = *thread;
        if part < self.server.parts {
            self.between_parts.push_back((kernel.now + nanos(self.server.part_wait) + WAKE_DELAY, task));
            kernel.sleep(task);
            return true;
        }
        self.responses_ns[job] = kernel.now - LOAD_START - self.jobs[job].arrival_ns;
        self.finished += 1;
        if let Some(job) = self.pools[pool].backlog.pop_front() {
            self.serve(kernel, task, Thread { pool, job, part: 0 });
        } else {
            self.pools[pool].asleep.push_back(task);
            kernel.sleep(task);
        }
        true
    }

    pub fn next_hop(&self) -> Nanos {
        self.next_hop
    }

    pub fn hop(&mut self, kernel: &mut Kernel) {
        (0..self.threads.len()).filter(|&task| self.threads[task].is_some()).for_each(|task| kernel.hop(task));
        self.next_hop = kernel.now.saturating_add(self.server.hop.map_or(NEVER, nanos).max(1));
    }
}
