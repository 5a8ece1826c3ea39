//! The machine as a whole: tasks wake, sleep and move between CPUs, and clocks change speed.

use super::awake::Awake;
use super::clock::Clock;
use super::cpu::{Cpu, tick_number};
use super::event::Event;
use super::fair::{FairQueue, Leaving};
use super::idle_cpus::IdleCpus;
use super::placement::balance::Balancer;
use super::placement::{simple, wake_up};
use super::quota::Quota;
use super::task::{Attributes, CgroupId, Demand, State, Task, TaskId};
use super::timers::Timers;
use crate::machine::CpuCounters;
use crate::sim::machine::{KernelVersion, Machine};
use crate::sim::time::{NEVER, Nanos, nanos};

#[derive(Debug)]
pub struct Kernel<'a> {
    pub machine: &'a Machine,
    pub now: Nanos,
    pub clocks: Vec<Clock>,
    pub awake: Awake,
    /// Work that fair tasks have done since the start.
    pub served_ns: f64,
    /// CPUs on which the scheduler would have called the governor since this was last emptied.
    pub updated: Vec<usize>,
    /// What has happened since this was last emptied, if anything listens.
    pub events: Option<Vec<Event>>,
    cpus: Vec<Cpu>,
    tasks: Vec<Task>,
    /// One for each cgroup.
    quotas: Vec<Quota>,
    /// One for each CPU's next tick or completion, then one for each clock's pending switch.
    timers: Timers,
    /// Without one, tasks are placed by the simple rules.
    balancer: Option<Balancer>,
    idle_cpus: Option<IdleCpus>,
    /// Runnable fair tasks that are free to move.
    movable: usize,
    has_little_cores: bool,
}

/// What programs and governors ask of the kernel.
impl<'a> Kernel<'a> {
    /// An idle machine at its top steps. Load tracking is dear, so it is done only if something reads it.
    pub fn new(machine: &'a Machine, reads_utilisation: bool) -> Self {
        let count = machine.cpu_count();
        let has_little_cores = machine.clusters.iter().any(|cluster| cluster.capacity < 1.0);
        let idle_cpus = (machine.kernel == KernelVersion::V6_12 && count > 1).then(|| IdleCpus::new(count));
        let balancer = (idle_cpus.is_some() && !has_little_cores).then(|| Balancer::new(count));
        let tracks_load = reads_utilisation || has_little_cores || balancer.is_some();
        Self {
            machine,
            now: 0,
            clocks: machine.clusters.iter().map(Clock::at_top).collect(),
            awake: Awake::default(),
            served_ns: 0.0,
            updated: Vec::new(),
            events: None,
            cpus: (0..count).map(|number| Cpu::new(number, machine, tracks_load)).collect(),
            tasks: Vec::new(),
            quotas: Vec::new(),
            timers: Timers::new(count + machine.clusters.len()),
            balancer,
            idle_cpus,
            movable: 0,
            has_little_cores,
        }
    }

    /// A new cgroup, whose `cpu.max` is so many CPUs.
    pub fn add_cgroup(&mut self, quota_cpus: f64) -> CgroupId {
        for cpu in &mut self.cpus {
            cpu.queue.add_cgroup(FairQueue::new(self.machine.kernel, self.machine.cpu_count()));
        }
        self.quotas.push(Quota::new(quota_cpus, self.now));
        self.quotas.len() - 1
    }

    /// A new task, asleep.
    pub fn spawn(&mut self, attributes: Attributes) -> TaskId {
        let cpu = attributes.pinned_to.or_else(|| self.balancer.as_mut().map(Balancer::place_new)).unwrap_or(0);
        self.tasks.push(Task::new(attributes, cpu));
        self.tasks.len() - 1
    }

    /// Gives a task something to do: one that sleeps is woken, one that has just finished carries on.
    pub fn assign(&mut self, id: TaskId, demand: Demand) {
        let (Demand::Work(amount) | Demand::Time(amount)) = demand;
        self.tasks[id].remaining_ns = amount as f64;
        self.tasks[id].follows_frequency = matches!(demand, Demand::Work(_));
        if self.tasks[id].state == State::Runnable { self.arm(self.tasks[id].cpu) } else { self.wake(id) }
    }

    /// Puts a task that has just finished to sleep.
    pub fn sleep(&mut self, id: TaskId) {
        let (cpu, is_fair) = (self.tasks[id].cpu, self.tasks[id].is_fair());
        self.movable -= usize::from(is_fair && !self.tasks[id].is_pinned());
        self.tell(Event::Sleep { task: id });
        self.dequeue(id, Leaving::Sleep);
        if self.balancer.is_none() && is_fair && self.movable > 0 && self.cpus[cpu].queue.fair().runnable == 0 {
            simple::pull(&self.cpus, &self.tasks).into_iter().for_each(|task| self.migrate(task, cpu));
        }
        self.schedule(cpu);
    }

    /// Counts `time` as if a task had run for it on the idle machine.
    pub fn charge(&mut self, id: TaskId, time: Nanos) {
        let clock = &mut self.clocks[self.cpus[self.tasks[id].cpu].cluster];
        clock.busy_ns[clock.step] += time;
        self.awake.total_ns += time;
    }

    /// Moves a task that is free to move on to the next CPU, whether it runs, waits or sleeps.
    pub fn hop(&mut self, id: TaskId) {
        let to = (self.tasks[id].cpu + 1) % self.cpus.len();
        match self.tasks[id].state {
            _ if self.tasks[id].is_pinned() => {}
            State::Asleep => self.set_cpu(id, to),
            State::Runnable | State::Delayed => {
                self.migrate(id, to);
                self.schedule(to);
            }
        }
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

    pub fn next_event(&self) -> Nanos {
        self.quotas.iter().map(Quota::next_timer).fold(self.timers.first().0, Nanos::min)
    }

    /// Handles the event that is due. A task that it returns has finished: `assign` it more, or let it `sleep`.
    pub fn handle_event(&mut self) -> Option<TaskId> {
        let timer = self.timers.first().1;
        if let Some(cgroup) = self.quotas.iter().position(|quota| quota.next_timer() <= self.now) {
            self.unthrottle(cgroup);
        } else if let Some(cluster) = timer.checked_sub(self.cpus.len()) {
            self.switch_clock(cluster);
        } else {
            self.settle(timer);
            if self.now < self.cpus[timer].next_tick {
                return self.cpus[timer].running;
            }
            self.tick(timer);
        }
        None
    }
}

/// What can be read of it. Reading changes no decision of the scheduler's.
impl Kernel<'_> {
    pub fn attributes(&self, task: TaskId) -> Attributes {
        self.tasks[task].attributes
    }

    pub fn cpu_of(&self, task: TaskId) -> usize {
        self.tasks[task].cpu
    }

    pub fn cluster_of(&self, cpu: usize) -> usize {
        self.cpus[cpu].cluster
    }

    /// Runnable tasks as `/proc/loadavg` counts them: with delayed sleepers, and without throttled tasks.
    pub fn runnable(&self) -> usize {
        self.cpus.iter().map(|cpu| cpu.queue.len()).sum()
    }

    pub fn idle_ns(&mut self, cpu: usize) -> Nanos {
        self.settle(cpu);
        self.cpus[cpu].idle_ns
    }

    /// How often a CPU has gone idle.
    pub fn idle_entries(&self, cpu: usize) -> u64 {
        self.cpus[cpu].idle_entries(self.now)
    }

    pub fn has_real_time_task(&self, cpu: usize) -> bool {
        self.cpus[cpu].queue.first_real_time().is_some()
    }

    /// The utilisation that schedutil is told. In Linux 6.12 the time that tasks wait counts as well as
    /// the time that they run. The model of 6.1 takes every CPU's figure to be up to date.
    pub fn utilisation(&mut self, cpu: usize) -> f64 {
        if self.machine.kernel == KernelVersion::V6_1 {
            self.settle(cpu);
        }
        let load = &self.cpus[cpu].load;
        let (fair, real_time) = match self.machine.kernel {
            KernelVersion::V6_1 => (load.average.running, load.average.real_time),
            KernelVersion::V6_12 => (load.published.running.max(load.published.runnable), load.published.real_time),
        };
        fair.max(load.estimate) + real_time
    }

    /// A CPU's lines of `/proc/schedstat` and, if asked, of `/proc/stat`.
    pub fn counters(&mut self, cpu: usize, with_ticks: bool) -> CpuCounters {
        let ticks = with_ticks.then(|| {
            self.settle(cpu);
            self.cpus[cpu].tick_counters()
        });
        CpuCounters { sched: self.machine.has_schedstat.then_some(self.cpus[cpu].sched), ticks }
    }

    /// Each cgroup's `cpu.max` and `cpu.stat`.
    pub fn quotas(&self) -> impl Iterator<Item = crate::machine::Quota> {
        (0..).zip(&self.quotas).map(|(id, quota)| quota.reading(id, self.now))
    }

    /// Brings every clock's totals up to now.
    pub fn settle_all(&mut self) {
        (0..self.clocks.len()).for_each(|cluster| self.settle_cluster(cluster));
        self.awake.settle(self.now);
    }

    /// Starts the clocks' totals again from zero.
    pub fn clear_totals(&mut self) {
        self.settle_all();
        self.clocks.iter_mut().for_each(Clock::clear_totals);
        self.awake.total_ns = 0;
    }

    fn settle_cluster(&mut self, index: usize) {
        self.machine.clusters[index].cpus.iter().for_each(|&cpu| self.settle(cpu));
        self.clocks[index].settle(self.now);
    }

    fn settle(&mut self, number: usize) {
        let cpu = &mut self.cpus[number];
        self.served_ns += cpu.settle(self.now, &mut self.clocks[cpu.cluster], &mut self.tasks);
    }
}

/// What it does of its own accord.
impl Kernel<'_> {
    fn tell(&mut self, event: Event) {
        if let Some(events) = &mut self.events {
            events.push(event);
        }
    }

    /// Every wake-up passes through here.
    fn wake(&mut self, id: TaskId) {
        let task = &mut self.tasks[id];
        self.movable += usize::from(task.is_fair() && !task.is_pinned());
        let cpu = match &self.balancer {
            _ if task.is_pinned() || task.state == State::Delayed => task.cpu,
            _ if !task.is_fair() => wake_up::place_real_time(task, &self.cpus),
            Some(balancer) => wake_up::place_fair(task, &self.cpus, balancer.search_depth),
            None => simple::place(task, &self.cpus, self.has_little_cores),
        };
        self.tell(Event::Wake { task: id, cpu });
        self.enqueue(id, cpu, State::Runnable);
        self.schedule(cpu);
    }

    /// Brings a CPU's run queue up to now, as the scheduler does before it changes anything there.
    fn update(&mut self, cpu: usize) {
        self.settle(cpu);
        self.cpus[cpu].charge(false, &self.tasks, &mut self.quotas);
    }

    fn publish_load(&mut self, cpu: usize) {
        if self.cpus[cpu].load.publish() {
            self.updated.push(cpu);
        }
    }

    /// Gives a task that is on no queue a new CPU.
    fn set_cpu(&mut self, id: TaskId, to: usize) {
        let from = std::mem::replace(&mut self.tasks[id].cpu, to);
        if from != to {
            for cpu in [to, from] {
                // CFS carries a task's virtual runtime over relative to each queue's, which must be up to date.
                if self.machine.kernel == KernelVersion::V6_1 { self.update(cpu) } else { self.settle(cpu) }
            }
            self.cpus[from].detach(id, &mut self.tasks[id]);
            self.cpus[to].attach(&mut self.tasks[id]);
        }
    }

    fn enqueue(&mut self, id: TaskId, cpu: usize, state: State) {
        self.set_cpu(id, cpu);
        self.update(cpu);
        self.cpus[cpu].enqueue(id, state, &mut self.tasks, &mut self.quotas);
        self.note_queue(cpu);
    }

    fn note_queue(&mut self, cpu: usize) {
        if let Some(balancer) = &mut self.balancer {
            balancer.has_seen_a_queue |= self.cpus[cpu].queue.len() > 1;
        }
        self.publish_load(cpu);
    }

    fn dequeue(&mut self, id: TaskId, why: Leaving) {
        let cpu = self.tasks[id].cpu;
        self.update(cpu);
        self.cpus[cpu].dequeue(id, why, &mut self.tasks[id], &mut self.quotas);
        self.publish_load(cpu);
    }

    /// Moves a queued task. The CPU that it goes to must `schedule` afterwards.
    fn migrate(&mut self, id: TaskId, to: usize) {
        let (from, state) = (self.tasks[id].cpu, self.tasks[id].state);
        self.dequeue(id, Leaving::Migration);
        if self.cpus[from].needs_switch {
            let next = self.cpus[from].pick(&mut self.tasks, &mut self.quotas);
            self.switch_to(from, next);
        }
        self.tell(Event::Migrate { task: id, to });
        self.enqueue(id, to, state);
        self.publish_load(from);
    }

    /// Chooses again what a CPU runs, if anything has called for that.
    fn schedule(&mut self, cpu: usize) {
        while self.cpus[cpu].needs_switch {
            let next = self.cpus[cpu].pick(&mut self.tasks, &mut self.quotas);
            let balancer = self.balancer.as_mut().filter(|_| next.is_none());
            match balancer.and_then(|balancer| balancer.pull_before_idling(cpu, &self.cpus, &self.tasks, self.now)) {
                Some(task) => {
                    self.migrate(task, cpu);
                    self.cpus[cpu].needs_switch = true;
                }
                None => self.switch_to(cpu, next),
            }
        }
    }

    fn switch_to(&mut self, cpu: usize, next: Option<TaskId>) {
        if self.cpus[cpu].running == next {
            return;
        }
        self.tell(Event::Switch { cpu, to: next });
        self.awake.note_switch(self.cpus[cpu].running.is_some(), next.is_some(), self.now);
        self.cpus[cpu].switch_to(next, &mut self.tasks);
        self.arm(cpu);
        if let Some(idle_cpus) = self.idle_cpus.as_mut().filter(|_| next.is_none()) {
            idle_cpus.on_idle(cpu);
            if idle_cpus.take_ageing(false, tick_number(self.now)) {
                self.age_idle_cpus();
            }
        }
    }

    fn arm(&mut self, number: usize) {
        let cpu = &self.cpus[number];
        self.timers.set(number, cpu.next_event(&self.clocks[cpu.cluster], &self.tasks).max(self.now));
    }

    fn tick(&mut self, cpu: usize) {
        self.tell(Event::Tick { cpu });
        self.cpus[cpu].tick(&mut self.tasks, &mut self.quotas);
        self.publish_load(cpu);
        self.schedule(cpu);
        if self.cpus[cpu].running.is_some() {
            self.balance(cpu);
            self.look_after_idle_cpus(cpu);
        }
        self.arm(cpu);
    }

    fn balance(&mut self, cpu: usize) {
        match &mut self.balancer {
            Some(balancer) if balancer.is_due(cpu, self.cpus[cpu].running.is_some(), self.now) => {
                for id in balancer.pull_periodically(cpu, &self.cpus, &self.tasks, self.now) {
                    // Taking one task can make its CPU choose again, and so run the next or end its delay.
                    let task = &self.tasks[id];
                    if task.state != State::Asleep && self.cpus[task.cpu].running != Some(id) {
                        self.migrate(id, cpu);
                    }
                }
                self.schedule(cpu);
            }
            None if self.movable > 0 && self.cpus.len() > 1 => {
                if let Some((task, to)) = simple::shed(cpu, &self.cpus, &self.tasks, self.has_little_cores) {
                    self.migrate(task, to);
                    self.schedule(to);
                }
            }
            _ => {}
        }
    }

    /// What the tick of the `busy` CPU does for the idle ones.
    fn look_after_idle_cpus(&mut self, busy: usize) {
        let Some(idle_cpus) = self.idle_cpus.as_mut().filter(|_| self.cpus[busy].running.is_some()) else { return };
        idle_cpus.on_tick(busy);
        let (now, cpus) = (self.now, &self.cpus);
        let is_due = |cpu: usize| {
            cpus[cpu].running.is_none() && self.balancer.as_ref().is_none_or(|b| b.is_due(cpu, false, now))
        };
        let is_balancing =
            idle_cpus.take_balancing(cpus[busy].queue.len(), tick_number(now)) && (0..cpus.len()).any(is_due);
        let is_ageing = idle_cpus.take_ageing(is_balancing, tick_number(now));
        if !(idle_cpus.take_newcomer() || is_ageing) {
            return;
        }
        let Some(woken) = cpus.iter().position(|cpu| cpu.running.is_none()) else { return };
        self.cpus[woken].enter_idle(now);
        if is_ageing {
            self.age_idle_cpus();
        }
        if is_balancing && self.balancer.is_some() {
            for cpu in (woken + 1..self.cpus.len()).chain([woken]) {
                if self.cpus[cpu].running.is_none() {
                    self.balance(cpu);
                }
            }
        }
    }

    fn age_idle_cpus(&mut self) {
        for cpu in 0..self.cpus.len() {
            if self.cpus[cpu].running.is_none() && self.cpus[cpu].load.has_history() {
                self.settle(cpu);
                self.publish_load(cpu);
            }
        }
    }

    /// Shares a cgroup's new time out among the CPUs that wait for it.
    fn unthrottle(&mut self, cgroup: CgroupId) {
        self.quotas[cgroup].on_timer(self.now);
        let mut released = Vec::new();
        while let Some(&cpu) = self.quotas[cgroup].throttled.front() {
            self.update(cpu);
            if !self.cpus[cpu].queue.unthrottle(cgroup, &mut self.quotas[cgroup]) {
                self.schedule(cpu);
                break;
            }
            self.quotas[cgroup].throttled.pop_front();
            released.push(cpu);
        }
        for cpu in released {
            self.cpus[cpu].needs_switch |= self.cpus[cpu].running.is_none();
            self.note_queue(cpu);
            self.schedule(cpu);
        }
    }

    fn switch_clock(&mut self, index: usize) {
        self.timers.set(self.cpus.len() + index, NEVER);
        self.settle_cluster(index);
        self.clocks[index].switch(&self.machine.clusters[index]);
        self.machine.clusters[index].cpus.iter().for_each(|&cpu| self.arm(cpu));
    }
}
