//! One CPU: the task that runs on it, and its time as the scheduler, governors and procfs count it.
//!
//! A CPU is settled only when something happens to it or is asked of it, so idle ones cost nothing.
//! Every other method takes the time of the last `settle` as the present.

use super::clock::Clock;
use super::fair::{FairQueue, Leaving};
use super::load_tracking::{Activity, CpuLoad};
use super::quota::Quota;
use super::run_queue::RunQueue;
use super::task::{State, Task, TaskId};
use crate::machine::{SchedCounters, TICK, TickCounters};
use crate::sim::machine::{KernelVersion, Machine};
use crate::sim::time::{NEVER, Nanos, nanos};

/// The scheduler's tick, at HZ=250.
pub const SCHEDULER_TICK: Nanos = 4_000_000;
/// Nothing lines the tick up with the load or the sampler, so it is kept off their round numbers.
const TICK_PHASE: Nanos = 1_370_000;
/// Real-time tasks may keep fair ones off a CPU for this much of each second.
const REAL_TIME_LIMIT: Nanos = 950_000_000;
const SECOND: Nanos = 1_000_000_000;

/// The number of the latest tick: the kernel's `jiffies`.
pub fn tick_number(now: Nanos) -> u64 {
    (now + SCHEDULER_TICK - TICK_PHASE) / SCHEDULER_TICK
}

#[derive(Debug)]
pub struct Cpu {
    pub cluster: usize,
    /// Speed at the top step, as a share of the fastest CPU's.
    pub capacity: f64,
    pub queue: RunQueue,
    pub running: Option<TaskId>,
    /// Whether the scheduler has to choose again before time moves on.
    pub needs_switch: bool,
    pub next_tick: Nanos,
    pub load: CpuLoad,
    pub sched: SchedCounters,
    pub idle_ns: Nanos,
    version: KernelVersion,
    is_invariant: bool,
    tracks_load: bool,
    settled_at: Nanos,
    /// The time up to which the running task has been counted on the run queue.
    charged_at: Nanos,
    running_since: Nanos,
    busy_ticks: u64,
    niced_ticks: u64,
    /// How often it has gone idle, and when it last did.
    idle_entries: (u64, Nanos),
    /// A second's number, and the time that real-time tasks have had in it.
    real_time_used: (u64, Nanos),
}

impl Cpu {
    pub fn new(number: usize, machine: &Machine, tracks_load: bool) -> Self {
        let cluster = machine.clusters.iter().position(|cluster| cluster.cpus.contains(&number)).unwrap_or(0);
        Self {
            cluster,
            capacity: machine.clusters[cluster].capacity,
            queue: RunQueue::new(number, FairQueue::new(machine.kernel, machine.cpu_count())),
            running: None,
            needs_switch: false,
            next_tick: NEVER,
            load: CpuLoad::default(),
            sched: SchedCounters::default(),
            idle_ns: 0,
            version: machine.kernel,
            is_invariant: machine.is_invariant,
            tracks_load,
            settled_at: 0,
            charged_at: 0,
            running_since: 0,
            busy_ticks: 0,
            niced_ticks: 0,
            idle_entries: (1, NEVER),
            real_time_used: (0, 0),
        }
    }

    /// Brings the accounts up to `now`, and gives the work that fair tasks did. It changes no decision.
    pub fn settle(&mut self, now: Nanos, clock: &mut Clock, tasks: &mut [Task]) -> f64 {
        let time = now - std::mem::replace(&mut self.settled_at, now);
        if time == 0 {
            return 0.0;
        }
        let (mut activity, mut served_ns) = (Activity::default(), 0.0);
        let passed_ns = if let Some(task) = self.running.map(|task| &mut tasks[task]) {
            clock.busy_ns[clock.step] += time;
            let done_ns = time as f64 * if task.follows_frequency { clock.speed } else { 1.0 };
            task.remaining_ns -= done_ns;
            if task.is_fair() {
                activity.running = 1.0;
                served_ns = if task.follows_frequency { done_ns } else { 0.0 };
            } else {
                activity.real_time = 1.0;
                self.real_time_used = (now / SECOND, self.real_time_this_second() + time.min(now % SECOND));
            }
            self.load.pass_busy(time, if self.is_invariant { clock.speed } else { self.capacity })
        } else {
            self.idle_ns += time;
            self.load.pass_idle(time)
        };
        if self.tracks_load {
            let fair = self.queue.fair();
            (activity.runnable, activity.weight) = (fair.runnable as f64, fair.weight as f64);
            self.load.advance(passed_ns, &activity);
            self.queue.advance_load_clocks(passed_ns);
        }
        served_ns
    }

    fn real_time_this_second(&self) -> Nanos {
        if self.real_time_used.0 == self.settled_at / SECOND { self.real_time_used.1 } else { 0 }
    }

    /// Counts the running task's time on the run queue, which is when its slice or quota is found to be over.
    pub fn charge(&mut self, is_tick: bool, tasks: &[Task], quotas: &mut [Quota]) {
        let time = self.settled_at - std::mem::replace(&mut self.charged_at, self.settled_at);
        if let Some(task) = self.running.map(|task| &tasks[task]).filter(|task| task.is_fair()) {
            self.needs_switch |= self.queue.charge(task, time, is_tick, quotas);
        }
    }

    pub fn tick(&mut self, tasks: &mut [Task], quotas: &mut [Quota]) {
        self.next_tick += SCHEDULER_TICK;
        self.busy_ticks += 1;
        self.niced_ticks += u64::from(self.running.is_some_and(|id| tasks[id].attributes.nice() > 0));
        self.charge(true, tasks, quotas);
        if let Some(id) = self.running {
            self.publish_load(id, &mut tasks[id]);
            self.needs_switch |= self.queue.first_real_time().is_some() && self.is_fair_first() != tasks[id].is_fair();
        }
    }

    fn is_fair_first(&self) -> bool {
        self.real_time_this_second() >= REAL_TIME_LIMIT
    }

    fn load_clock_ns(&self, task: &Task) -> f64 {
        task.attributes.cgroup.map_or(self.load.clock_ns, |cgroup| self.queue.load_clock_ns(cgroup))
    }

    /// Brings a task's averages up to now. Due before it starts or stops running or waiting.
    fn advance_load(&self, id: TaskId, task: &mut Task) {
        if self.tracks_load && task.is_fair() {
            let (running, runnable) = (f64::from(self.running == Some(id)), f64::from(task.state == State::Runnable));
            let activity = Activity { running, runnable, weight: runnable * task.weight as f64, real_time: 0.0 };
            task.load.advance(self.load_clock_ns(task), &activity);
        }
    }

    fn publish_load(&self, id: TaskId, task: &mut Task) {
        if self.tracks_load {
            self.advance_load(id, task);
            task.load.publish();
        }
    }

    /// Gives up a task that is on no queue, with its history.
    pub fn detach(&mut self, id: TaskId, task: &mut Task) {
        self.advance_load(id, task);
        self.load.detach(&task.load);
        task.standing.vruntime -= self.queue.min_vruntime(task);
        self.announce_migration();
    }

    pub fn attach(&mut self, task: &mut Task) {
        let clock_ns = self.load_clock_ns(task);
        self.load.attach(&mut task.load, clock_ns);
        task.standing.vruntime += self.queue.min_vruntime(task);
        self.announce_migration();
    }

    fn announce_migration(&mut self) {
        if self.version == KernelVersion::V6_12 {
            self.load.announce();
        }
    }

    /// Queues a task as runnable, or as delayed if it was so on the CPU that it comes from.
    pub fn enqueue(&mut self, id: TaskId, state: State, tasks: &mut [Task], quotas: &mut [Quota]) {
        let task = &mut tasks[id];
        self.publish_load(id, task);
        if state == State::Runnable {
            self.load.add_estimate(&task.load);
        }
        if !task.is_fair() {
            self.load.announce();
        }
        // The kernel starts this count for a delayed task too, and then takes its whole sleep for waiting.
        task.waiting_since.get_or_insert(self.settled_at);
        task.touched_at = self.settled_at;
        self.queue.add(id, task, state, quotas);
        self.needs_switch |= self.running.is_none_or(|running| self.queue.preempts(id, &tasks[id], &tasks[running]));
    }

    pub fn dequeue(&mut self, id: TaskId, why: Leaving, task: &mut Task, quotas: &mut [Quota]) {
        self.advance_load(id, task);
        if task.state == State::Runnable {
            self.load.remove_estimate(&task.load);
        }
        match (why, self.version) {
            (Leaving::Sleep, KernelVersion::V6_1) => task.load.estimate_from_average(),
            (Leaving::Sleep, KernelVersion::V6_12) => task.load.estimate_from_published(),
            _ => {}
        }
        task.load.publish();
        if !task.is_fair() {
            self.load.announce();
        }
        self.end_wait(task);
        self.queue.remove(id, task, why, quotas, self.settled_at);
        self.needs_switch |= self.running == Some(id);
    }

    fn end_wait(&mut self, task: &mut Task) {
        self.sched.wait_ns += task.waiting_since.take().map_or(0, |since| self.settled_at - since);
    }

    pub fn pick(&mut self, tasks: &mut [Task], quotas: &mut [Quota]) -> Option<TaskId> {
        self.needs_switch = false;
        self.queue.pick(self.is_fair_first(), tasks, quotas, self.settled_at)
    }

    /// Every switch passes through here. As in `/proc/schedstat`, a run is counted only when it ends.
    pub fn switch_to(&mut self, next: Option<TaskId>, tasks: &mut [Task]) {
        let now = self.settled_at;
        if let Some(id) = self.running {
            let task = &mut tasks[id];
            self.publish_load(id, task);
            self.sched.run_ns += now - self.running_since;
            (task.ran_at, task.waiting_since) = (now, (task.state == State::Runnable).then_some(now));
        } else {
            self.next_tick = tick_number(now) * SCHEDULER_TICK + TICK_PHASE;
        }
        if let Some(id) = next {
            let task = &mut tasks[id];
            self.publish_load(id, task);
            self.end_wait(task);
            self.sched.switches += 1;
            task.touched_at = now;
        } else {
            self.next_tick = NEVER;
            self.enter_idle(now);
        }
        (self.running, self.running_since) = (next, now);
    }

    /// Also due when an idle CPU goes back to sleep after an interrupt.
    pub fn enter_idle(&mut self, now: Nanos) {
        self.idle_entries = (self.idle_entries.0 + u64::from(self.idle_entries.1 != now), now);
    }

    /// How often it has gone idle before `now`.
    pub fn idle_entries(&self, now: Nanos) -> u64 {
        self.idle_entries.0 - u64::from(self.idle_entries.1 == now)
    }

    /// Its next tick, or the end of its task's work if that comes first.
    pub fn next_event(&self, clock: &Clock, tasks: &[Task]) -> Nanos {
        let Some(task) = self.running.map(|task| &tasks[task]) else { return NEVER };
        let speed = if task.follows_frequency { clock.speed } else { 1.0 };
        self.next_tick.min(self.settled_at.saturating_add((task.remaining_ns / speed) as Nanos))
    }

    /// Its line of `/proc/stat`.
    pub fn tick_counters(&self) -> TickCounters {
        let [busy, niced] = [self.busy_ticks, self.niced_ticks].map(|ticks| ticks * SCHEDULER_TICK / nanos(TICK));
        TickCounters { idle: self.idle_ns / nanos(TICK), busy, niced, interrupts: 0, steal: 0 }
    }
}
