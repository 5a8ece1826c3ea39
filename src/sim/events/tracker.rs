//! Follows every task's request from the scheduler's events.

use std::time::Duration;

use super::requests::{FAR, Habits, Request};
use crate::machine::{CpuEvents, Events, MAX_RUNS, ORDINARY, Progress, Run, Watch};
use crate::sim::kernel::{Event, TaskId};
use crate::sim::time::{NEVER, Nanos, nanos};

#[derive(Clone, Copy, Debug, Default)]
struct Task {
    habits: Habits,
    /// Its request as it was at its last sleep if that goes on, and as it was at `counted_at`.
    before: Request,
    request: Request,
    counted_at: Nanos,
    /// Its CPU's lost clock then.
    clock: f64,
    woke_at: Option<Nanos>,
    /// The queue in which it is runnable.
    cpu: Option<usize>,
    kind: Kind,
}

/// What sort of work a task does.
#[derive(Clone, Copy, Debug, Default)]
pub struct Kind {
    pub class: usize,
    pub is_real_time: bool,
}

/// One class on one CPU.
#[derive(Clone, Debug)]
struct Cpu {
    watch: Watch,
    /// The time that a request would have lost here from the start to `counted_at`.
    clock: f64,
    counted_at: Nanos,
    busy: Nanos,
    running: Option<TaskId>,
    runnable: Vec<TaskId>,
    /// The time and the clock at which its busy period began.
    busy_since: (Nanos, f64),
    arrivals: u64,
    /// When a real-time task last ran. The end of time while one does.
    real_time_at: Option<Nanos>,
}

#[derive(Debug)]
pub struct Tracker {
    /// Class by class.
    cpus: Vec<Cpu>,
    /// For each CPU, the queue whose task has it.
    running: Vec<usize>,
    tasks: Vec<Task>,
    /// The daemon's own tasks.
    ignored: [TaskId; 2],
    runs: Vec<Run>,
}

impl Tracker {
    pub fn new(cpus: usize, classes: usize, latency: Duration, ignored: [TaskId; 2]) -> Self {
        let (watch, (running, runnable, busy_since, real_time_at)) = (Watch::nothing(latency), Default::default());
        let cpu =
            Cpu { watch, clock: 0.0, counted_at: 0, busy: 0, running, runnable, busy_since, arrivals: 0, real_time_at };
        Self {
            cpus: vec![cpu; classes * cpus],
            running: (0..cpus).collect(),
            tasks: Vec::new(),
            ignored,
            runs: Vec::new(),
        }
    }

    /// Takes in an event. Returns whether a queue that it concerns is then outside its watch.
    pub fn handle(&mut self, event: Event, now: Nanos, kind_of: impl Fn(TaskId) -> Kind) -> bool {
        match event {
            Event::Wake { task, .. } | Event::Sleep { task } | Event::Migrate { task, .. }
                if self.ignored.contains(&task) =>
            {
                false
            }
            Event::Wake { task, cpu } => {
                let queue = self.index(kind_of(task).class, cpu);
                self.wake(task, queue, now);
                self.tasks[task].kind = kind_of(task);
                self.has_real_time(cpu) || self.is_outside_watch(queue, now)
            }
            Event::Sleep { task } => {
                self.sleep(task, now);
                false
            }
            Event::Migrate { task, to } => {
                if self.leave(task, now).is_some() {
                    self.enter(task, self.index(kind_of(task).class, to), now);
                }
                false
            }
            Event::Switch { cpu, to } => {
                let kind = to.filter(|task| !self.ignored.contains(task)).map(kind_of).unwrap_or_default();
                let queues = [self.running[cpu], self.index(kind.class, cpu)];
                for (queue, running) in queues.into_iter().zip([None, to]) {
                    self.count(queue, now);
                    self.cpus[queue].running = running;
                }
                self.running[cpu] = queues[1];
                let real_time_at = &mut self.cpus[cpu].real_time_at;
                *real_time_at = if kind.is_real_time { Some(NEVER) } else { real_time_at.map(|at| at.min(now)) };
                self.has_real_time(cpu)
                    || queues.into_iter().any(|it| self.is_missed(it) || self.is_outside_watch(it, now))
            }
            Event::Tick { cpu } => {
                let mut queues = (cpu..self.cpus.len()).step_by(self.running.len());
                self.has_real_time(cpu) || queues.any(|it| self.is_missed(it) || self.is_outside_watch(it, now))
            }
        }
    }

    fn index(&self, class: usize, cpu: usize) -> usize {
        class * self.running.len() + cpu
    }

    fn has_real_time(&self, cpu: usize) -> bool {
        let first = &self.cpus[self.index(ORDINARY, cpu)];
        first.watch.real_time && first.real_time_at == Some(NEVER)
    }

    /// Whether a queue is watched for being empty while another's request runs, and is.
    fn is_missed(&self, queue: usize) -> bool {
        let running = self.cpus[self.running[queue % self.running.len()]].running;
        let Cpu { watch, runnable, .. } = &self.cpus[queue];
        watch.absence && runnable.is_empty() && running.is_some_and(|task| !self.ignored.contains(&task))
    }

    fn is_outside_watch(&mut self, queue: usize, now: Nanos) -> bool {
        let (seen, Watch { lost, runnable, .. }) = (self.cpu(queue, now), self.cpus[queue].watch);
        seen.runnable > 0
            && !((lost.0..lost.1).contains(&seen.lost) && (runnable.0..runnable.1).contains(&seen.runnable))
    }

    pub fn watch(&mut self, class: usize, cpu: usize, watch: Watch, now: Nanos) {
        let queue = self.index(class, cpu);
        self.count(queue, now);
        self.cpus[queue].watch = watch;
    }

    pub fn read(&mut self, events: &mut Events, now: Nanos) {
        events.queues.clear();
        events.cpu_count = self.running.len();
        for queue in 0..self.cpus.len() {
            events.queues.push(self.cpu(queue, now));
        }
        events.runs.clear();
        events.runs.extend(self.runs.drain(..self.runs.len().min(MAX_RUNS)));
    }

    fn cpu(&mut self, number: usize, now: Nanos) -> CpuEvents {
        self.count(number, now);
        let cpu = &self.cpus[number];
        let requests = cpu.runnable.iter().map(|&task| self.tasks[task].request_at(now, cpu.clock));
        let (since, clock) = if cpu.runnable.is_empty() { (now, cpu.clock) } else { cpu.busy_since };
        let busy_period = Request { age: now - since, lost: (cpu.clock - clock) as Nanos, ..Request::default() };
        let worst = requests.chain([busy_period]).max_by_key(|request| (request.lost, request.age)).unwrap_or_default();
        CpuEvents {
            busy: Duration::from_nanos(cpu.busy),
            arrivals: cpu.arrivals,
            runnable: cpu.runnable.len() as u32,
            busy_for: Duration::from_nanos(busy_period.age),
            age: Duration::from_nanos(worst.age),
            lost: Duration::from_nanos(worst.lost),
            since_real_time: cpu.real_time_at.map(|at| Duration::from_nanos(now.saturating_sub(at))),
        }
    }

    /// Brings a CPU's clocks, and the work of its running task, up to `now`.
    fn count(&mut self, number: usize, now: Nanos) {
        let cpu = &mut self.cpus[number];
        let passed = now - std::mem::replace(&mut cpu.counted_at, now);
        cpu.clock += passed as f64 * (1.0 - cpu.watch.speed);
        let Some(running) = cpu.running else { return };
        cpu.busy += passed;
        if let Some(task) = self.tasks.get_mut(running) {
            task.request.work += (passed as f64 * cpu.watch.speed) as Nanos;
        }
    }

    fn wake(&mut self, id: TaskId, cpu: usize, now: Nanos) {
        self.tasks.resize(self.tasks.len().max(id + 1), Task::default());
        let (task, latency) = (&mut self.tasks[id], nanos(self.cpus[cpu].watch.latency));
        let last = std::mem::take(&mut task.request);
        // A task that is seen for the first time is taken to have slept long.
        let (gap, period) = task
            .woke_at
            .replace(now)
            .map_or((FAR * latency, FAR * latency), |woke_at| (now - task.counted_at, now - woke_at));
        task.request = task.habits.wake(last, gap, period, false, latency);
        let is_new = task.request == Request::default();
        task.before = if is_new { Request::default() } else { last };
        self.cpus[cpu].arrivals += u64::from(is_new);
        self.enter(id, cpu, now);
    }

    fn sleep(&mut self, id: TaskId, now: Nanos) {
        let Some(cpu) = self.leave(id, now) else { return };
        let Task { habits, before, request, kind, .. } = self.tasks[id];
        let Cpu { busy_since: (since, clock), clock: clock_now, ref runnable, .. } = self.cpus[cpu];
        let busy_period =
            if runnable.is_empty() { (now - since).saturating_sub((clock_now - clock) as Nanos) } else { 0 };
        self.runs.push(Run {
            cpu: cpu % self.running.len(),
            class: kind.class,
            busy_period: Duration::from_nanos(busy_period),
            before: progress(before),
            after: progress(request),
            gap: Duration::from_nanos(habits.gap),
            usual_gap: Duration::from_nanos(habits.usual_gap),
            is_paced: habits.is_paced(),
            is_real_time: kind.is_real_time,
            cgroup: 0,
            weight: 1,
        });
    }

    fn enter(&mut self, id: TaskId, number: usize, now: Nanos) {
        self.count(number, now);
        let (task, cpu) = (&mut self.tasks[id], &mut self.cpus[number]);
        (task.cpu, task.counted_at, task.clock) = (Some(number), now, cpu.clock);
        if cpu.runnable.is_empty() {
            cpu.busy_since = (now, cpu.clock);
        }
        cpu.runnable.push(id);
    }

    /// Takes a task off its CPU, if it is on one, and says which that was.
    fn leave(&mut self, id: TaskId, now: Nanos) -> Option<usize> {
        let number = self.tasks.get_mut(id)?.cpu.take()?;
        self.count(number, now);
        let (task, cpu) = (&mut self.tasks[id], &mut self.cpus[number]);
        (task.request, task.counted_at) = (task.request_at(now, cpu.clock), now);
        cpu.runnable.retain(|&other| other != id);
        Some(number)
    }
}

impl Task {
    /// Its request while it is runnable, when its CPU's lost clock shows `clock`.
    fn request_at(&self, now: Nanos, clock: f64) -> Request {
        let lost = self.request.lost + (clock - self.clock) as Nanos;
        Request { age: self.request.age + now - self.counted_at, lost, ..self.request }
    }
}

fn progress(request: Request) -> Progress {
    let [age, lost, slept, work] = [request.age, request.lost, request.slept, request.work].map(Duration::from_nanos);
    Progress { age, lost, slept, work }
}
