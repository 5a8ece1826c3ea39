//! The simulated hardware and scheduler: who runs where, and how fast.

mod accounts;
mod placement;
mod runqueue;
mod timers;
mod utilisation;

use super::{Machine, NEVER, Nanos, nanos};
use crate::machine::SchedCounters;
use runqueue::RunQueue;
use timers::Timers;
use utilisation::{CpuUtilisation, TaskUtilisation};

/// The scheduler's tick, at HZ=250.
pub const SCHEDULER_TICK: Nanos = 4_000_000;
/// Nothing lines the tick up with the load or the sampler, so it is kept off their round numbers.
const TICK_PHASE: Nanos = 1_370_000;

pub type TaskId = usize;

/// What a task has left to do.
#[derive(Clone, Copy, Debug)]
pub enum Demand {
    /// Work, which takes longer at a lower frequency.
    Work(Nanos),
    /// CPU time at any frequency.
    Time(Nanos),
}

#[derive(Debug, Default)]
struct Task {
    cpu: usize,
    is_pinned: bool,
    is_runnable: bool,
    remaining_ns: f64,
    follows_frequency: bool,
    /// Kept here while the task is on no queue.
    vruntime: i64,
    waiting_since: Nanos,
    utilisation: TaskUtilisation,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Running {
    Idle,
    Task(TaskId),
    /// A real-time thread, which no task can preempt.
    RealTime,
}

#[derive(Debug)]
struct Cpu {
    cluster: usize,
    queue: RunQueue,
    running: Running,
    running_since: Nanos,
    /// The time up to which everything below has been counted.
    settled_at: Nanos,
    next_tick: Nanos,
    sched: SchedCounters,
    idle_ns: Nanos,
    busy_ticks: u64,
    idle_exits: u64,
    utilisation: CpuUtilisation,
    reported_period: u64,
}

/// One cluster's clock and its ledger.
#[derive(Clone, Debug)]
pub struct Clock {
    pub step: usize,
    /// The step last asked for, which is in force after the switching delay.
    pub wanted: usize,
    speed: f64,
    pub switches: u64,
    /// For each step, the busy time of all the cluster's CPUs.
    pub busy_ns: Vec<Nanos>,
    /// For each step, the time for which it was in force.
    pub wall_ns: Vec<Nanos>,
    settled_at: Nanos,
}

#[derive(Debug)]
pub struct Kernel<'a> {
    pub machine: &'a Machine,
    pub now: Nanos,
    pub clocks: Vec<Clock>,
    /// Work done since the start.
    pub served_ns: f64,
    /// CPUs on which the scheduler would have called the governor since this was last emptied.
    pub updated: Vec<usize>,
    cpus: Vec<Cpu>,
    tasks: Vec<Task>,
    /// One for each CPU's next tick or completion, then one for each clock's pending switch.
    timers: Timers,
    /// Runnable tasks that are free to move.
    roaming: usize,
    has_little_cores: bool,
    tracks_utilisation: bool,
}

impl<'a> Kernel<'a> {
    /// An idle machine at its top steps. Load tracking is dear, so it is done only if something reads it.
    pub fn new(machine: &'a Machine, tracks_utilisation: bool) -> Self {
        let count = machine.cpu_count();
        let cpu = |number| Cpu {
            cluster: machine.clusters.iter().position(|cluster| cluster.cpus.contains(&number)).unwrap_or(0),
            queue: RunQueue::new(count),
            running: Running::Idle,
            running_since: 0,
            settled_at: 0,
            next_tick: NEVER,
            sched: SchedCounters::default(),
            idle_ns: 0,
            busy_ticks: 0,
            idle_exits: 0,
            utilisation: CpuUtilisation::default(),
            reported_period: 0,
        };
        let clocks = machine.clusters.iter().map(|cluster| Clock {
            step: cluster.top_step(),
            wanted: cluster.top_step(),
            speed: cluster.capacity,
            switches: 0,
            busy_ns: vec![0; cluster.steps.len()],
            wall_ns: vec![0; cluster.steps.len()],
            settled_at: 0,
        });
        let has_little_cores = machine.clusters.iter().any(|cluster| cluster.capacity < 1.0);
        Self {
            machine,
            now: 0,
            clocks: clocks.collect(),
            served_ns: 0.0,
            updated: Vec::new(),
            cpus: (0..count).map(cpu).collect(),
            tasks: Vec::new(),
            timers: Timers::new(count + machine.clusters.len()),
            roaming: 0,
            has_little_cores,
            tracks_utilisation: tracks_utilisation || has_little_cores,
        }
    }

    /// A new task, asleep, and perhaps tied to one CPU.
    pub fn spawn(&mut self, cpu: Option<usize>) -> TaskId {
        self.tasks.push(Task { cpu: cpu.unwrap_or(0), is_pinned: cpu.is_some(), ..Task::default() });
        self.tasks.len() - 1
    }

    /// Gives a task something to do: one that sleeps is woken, one that has just finished carries on.
    pub fn assign(&mut self, task: TaskId, demand: Demand) {
        let (Demand::Work(amount) | Demand::Time(amount)) = demand;
        self.tasks[task].remaining_ns = amount as f64;
        self.tasks[task].follows_frequency = matches!(demand, Demand::Work(_));
        if self.tasks[task].is_runnable {
            self.arm(self.tasks[task].cpu);
        } else {
            self.enqueue(task, self.place(task));
        }
    }

    /// Puts a task that has just finished to sleep.
    pub fn sleep(&mut self, task: TaskId) {
        let cpu = self.dequeue(task);
        self.cpus[cpu].utilisation.sleep(&mut self.tasks[task].utilisation);
        self.pull_if_empty(cpu);
        self.schedule(cpu);
    }

    pub fn next_event(&self) -> Nanos {
        self.timers.first().0
    }

    /// Handles the event that is due. A task that it returns has finished: `assign` it more, or let it `sleep`.
    pub fn handle_event(&mut self) -> Option<TaskId> {
        let cpu = self.timers.first().1;
        if let Some(cluster) = cpu.checked_sub(self.cpus.len()) {
            self.switch_clock(cluster);
            return None;
        }
        self.settle(cpu);
        match self.cpus[cpu].running {
            Running::Task(task) if self.now < self.cpus[cpu].next_tick => Some(task),
            _ => {
                self.tick(cpu);
                None
            }
        }
    }

    fn tick(&mut self, cpu: usize) {
        self.cpus[cpu].next_tick += SCHEDULER_TICK;
        self.cpus[cpu].busy_ticks += 1;
        self.report(cpu);
        if self.cpus[cpu].queue.slice_is_over() {
            self.schedule(cpu);
        }
        self.balance(cpu);
        self.arm(cpu);
    }

    /// Hands a CPU to a real-time thread until `release`.
    pub fn seize(&mut self, cpu: usize) {
        self.settle(cpu);
        self.cpus[cpu].queue.put_back();
        self.switch_to(cpu, Running::RealTime);
    }

    pub fn release(&mut self, cpu: usize) {
        self.settle(cpu);
        self.run_next(cpu);
    }

    /// Asks for a step. Asking again during the delay changes the step but not the time.
    pub fn set_step(&mut self, cluster: usize, step: usize) {
        let clock = &mut self.clocks[cluster];
        let is_switching = clock.wanted != clock.step;
        if std::mem::replace(&mut clock.wanted, step) != step && !is_switching {
            let delay = nanos(self.machine.clusters[cluster].switch_delay);
            self.timers.set(self.cpus.len() + cluster, self.now.saturating_add(delay));
        }
    }

    fn switch_clock(&mut self, index: usize) {
        self.timers.set(self.cpus.len() + index, NEVER);
        self.settle_cluster(index);
        let (cluster, clock) = (&self.machine.clusters[index], &mut self.clocks[index]);
        clock.switches += u64::from(clock.step != clock.wanted);
        clock.step = clock.wanted;
        clock.speed = cluster.speed(clock.step);
        for &cpu in &cluster.cpus {
            self.arm(cpu);
        }
    }

    /// Makes `cpu` the home of a task that is on no queue.
    fn rehome(&mut self, task: TaskId, cpu: usize) {
        self.settle(cpu);
        let from = std::mem::replace(&mut self.tasks[task].cpu, cpu);
        if from != cpu {
            self.settle(from);
            let moved = &mut self.tasks[task];
            moved.vruntime += self.cpus[cpu].queue.min_vruntime() - self.cpus[from].queue.min_vruntime();
            self.cpus[from].utilisation.detach(&mut moved.utilisation);
            self.cpus[cpu].utilisation.attach(&mut moved.utilisation);
        }
    }

    fn enqueue(&mut self, task: TaskId, cpu: usize) {
        self.rehome(task, cpu);
        let woken = &mut self.tasks[task];
        woken.is_runnable = true;
        woken.waiting_since = self.now;
        self.roaming += usize::from(!woken.is_pinned);
        self.cpus[cpu].utilisation.enqueue(&woken.utilisation);
        if self.cpus[cpu].queue.add(task, woken.vruntime) || self.cpus[cpu].running == Running::Idle {
            self.schedule(cpu);
        }
        self.report(cpu);
    }

    /// Takes a task off its queue and names the CPU, which must `schedule` if the task was running.
    fn dequeue(&mut self, task: TaskId) -> usize {
        let number = self.tasks[task].cpu;
        self.settle(number);
        let (cpu, leaving) = (&mut self.cpus[number], &mut self.tasks[task]);
        if cpu.running != Running::Task(task) {
            cpu.sched.wait_ns += self.now - leaving.waiting_since;
        }
        leaving.is_runnable = false;
        leaving.vruntime = cpu.queue.remove(task);
        cpu.utilisation.dequeue(&leaving.utilisation);
        self.roaming -= usize::from(!leaving.is_pinned);
        self.report(number);
        number
    }

    fn schedule(&mut self, cpu: usize) {
        if self.cpus[cpu].running != Running::RealTime {
            self.run_next(cpu);
        }
    }

    fn run_next(&mut self, cpu: usize) {
        let next = self.cpus[cpu].queue.pick().map_or(Running::Idle, Running::Task);
        self.switch_to(cpu, next);
    }

    /// The only place where run times move, and with `dequeue` the only one for waits: as in schedstat.
    fn switch_to(&mut self, number: usize, next: Running) {
        let (cpu, now) = (&mut self.cpus[number], self.now);
        let previous = std::mem::replace(&mut cpu.running, next);
        if previous == next {
            return;
        }
        if previous == Running::Idle {
            cpu.idle_exits += 1;
            cpu.next_tick = now + SCHEDULER_TICK - (now + SCHEDULER_TICK - TICK_PHASE) % SCHEDULER_TICK;
        } else {
            cpu.sched.run_ns += now - cpu.running_since;
        }
        if let Running::Task(task) = previous {
            self.tasks[task].waiting_since = now;
        }
        if let Running::Task(task) = next {
            cpu.sched.wait_ns += now - self.tasks[task].waiting_since;
        }
        if next == Running::Idle {
            cpu.next_tick = NEVER;
        } else {
            cpu.sched.switches += 1;
        }
        cpu.running_since = now;
        self.arm(number);
    }

    /// Sets a CPU's timer to its next tick, or to the end of its task's work if that comes first.
    fn arm(&mut self, number: usize) {
        let cpu = &self.cpus[number];
        let mut at = cpu.next_tick;
        if let Running::Task(task) = cpu.running {
            let task = &self.tasks[task];
            let speed = if task.follows_frequency { self.clocks[cpu.cluster].speed } else { 1.0 };
            at = at.min(cpu.settled_at.saturating_add((task.remaining_ns / speed) as Nanos));
        }
        self.timers.set(number, at.max(self.now));
    }

    fn report(&mut self, cpu: usize) {
        let period = self.now / utilisation::PERIOD;
        if std::mem::replace(&mut self.cpus[cpu].reported_period, period) != period {
            self.updated.push(cpu);
        }
    }
}
