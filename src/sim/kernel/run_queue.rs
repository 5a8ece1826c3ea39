//! One CPU's runnable tasks: real-time ones first, then fair ones, each cgroup's as one entity.
//!
//! Cgroups are one level deep, and each has the default weight on every CPU. (The kernel divides a
//! cgroup's weight among its busy CPUs.)

use super::fair::{Entity, FairQueue, Leaving, NORMAL_WEIGHT, Standing};
use super::quota::Quota;
use super::task::{CgroupId, Class, State, Task, TaskId};
use crate::sim::time::Nanos;

/// A count of fair tasks.
#[derive(Clone, Copy, Debug, Default)]
pub struct Count {
    /// On the queue, delayed sleepers included.
    pub queued: usize,
    pub runnable: usize,
    /// Of the runnable ones together.
    pub weight: i64,
}

/// The fair tasks of the root cgroup, or of another.
#[derive(Debug)]
struct Level {
    queue: FairQueue,
    count: Count,
}

impl Level {
    fn set_state(&mut self, task: &mut Task, state: State) {
        let [was, is] = [task.state, state].map(|state| (state != State::Asleep, state == State::Runnable));
        self.count.queued = self.count.queued + usize::from(is.0) - usize::from(was.0);
        self.count.runnable = self.count.runnable + usize::from(is.1) - usize::from(was.1);
        self.count.weight += task.weight * (i64::from(is.1) - i64::from(was.1));
        task.state = state;
    }
}

/// One cgroup on this CPU.
#[derive(Debug)]
struct Cgroup {
    tasks: Level,
    /// As an entity among the root's.
    state: State,
    standing: Standing,
    /// What is left of the time drawn from the quota.
    balance_ns: i64,
    is_throttled: bool,
    /// Its tasks' load tracking goes by this clock, which stands still while they are throttled.
    load_clock_ns: f64,
}

#[derive(Debug)]
pub struct RunQueue {
    cpu: usize,
    /// With their priorities, in the order in which they will run.
    real_time: Vec<(TaskId, u8)>,
    root: Level,
    cgroups: Vec<Cgroup>,
}

impl RunQueue {
    pub fn new(cpu: usize, queue: FairQueue) -> Self {
        Self { cpu, real_time: Vec::new(), root: Level { queue, count: Count::default() }, cgroups: Vec::new() }
    }

    pub fn add_cgroup(&mut self, queue: FairQueue) {
        self.cgroups.push(Cgroup {
            tasks: Level { queue, count: Count::default() },
            state: State::Asleep,
            standing: Standing::default(),
            balance_ns: 0,
            is_throttled: false,
            load_clock_ns: 0.0,
        });
    }

    fn level(&mut self, cgroup: Option<CgroupId>) -> &mut Level {
        cgroup.map_or(&mut self.root, |cgroup| &mut self.cgroups[cgroup].tasks)
    }

    fn unthrottled(&self) -> impl Iterator<Item = &Level> {
        self.cgroups.iter().filter(|cgroup| !cgroup.is_throttled).map(|cgroup| &cgroup.tasks)
    }

    /// The fair tasks that are not throttled.
    pub fn fair(&self) -> Count {
        self.unthrottled().fold(self.root.count, |sum, Level { count, .. }| Count {
            queued: sum.queued + count.queued,
            runnable: sum.runnable + count.runnable,
            weight: sum.weight + count.weight,
        })
    }

    /// The kernel's `nr_running`: it counts delayed sleepers, and not throttled tasks.
    pub fn len(&self) -> usize {
        self.real_time.len() + self.fair().queued
    }

    pub fn first_real_time(&self) -> Option<TaskId> {
        self.real_time.first().map(|&(task, _)| task)
    }

    /// The fair tasks that are queued and neither running nor throttled.
    pub fn waiting(&self) -> impl Iterator<Item = TaskId> {
        let entities = self.unthrottled().chain([&self.root]).flat_map(|level| level.queue.waiting());
        entities.filter_map(|entity| if let Entity::Task(task) = entity { Some(task) } else { None })
    }

    pub fn min_vruntime(&mut self, task: &Task) -> i64 {
        self.level(task.attributes.cgroup).queue.min_vruntime()
    }

    pub fn load_clock_ns(&self, cgroup: CgroupId) -> f64 {
        self.cgroups[cgroup].load_clock_ns
    }

    pub fn advance_load_clocks(&mut self, passed_ns: f64) {
        self.cgroups.iter_mut().filter(|cgroup| !cgroup.is_throttled).for_each(|c| c.load_clock_ns += passed_ns);
    }

    /// Queues a task as `state`, or wakes a delayed one.
    pub fn add(&mut self, id: TaskId, task: &mut Task, state: State, quotas: &mut [Quota]) {
        if let Class::RealTime { priority } = task.attributes.class {
            self.real_time.insert(self.real_time.partition_point(|&(_, other)| other >= priority), (id, priority));
            task.state = state;
            return;
        }
        let level = self.level(task.attributes.cgroup);
        if task.state == State::Delayed {
            level.queue.end_delay(Entity::Task(id));
        } else {
            level.queue.add(Entity::Task(id), task.weight, task.standing);
        }
        level.set_state(task, state);
        if let Some(cgroup) = task.attributes.cgroup {
            self.wake_cgroup(cgroup);
            if self.cgroups[cgroup].tasks.count.queued == 1 {
                self.throttle_if_spent(cgroup, &mut quotas[cgroup]);
            }
        }
    }

    /// Whether a task that has just been queued takes the CPU from the `running` one.
    pub fn preempts(&mut self, id: TaskId, task: &Task, running: &Task) -> bool {
        match task.attributes.cgroup {
            _ if !task.is_fair() => self.first_real_time() == Some(id),
            Some(cgroup) if self.cgroups[cgroup].is_throttled => false,
            Some(cgroup) if running.attributes.cgroup != Some(cgroup) => {
                self.root.queue.preempts(Entity::Cgroup(cgroup))
            }
            shared => self.level(shared).queue.preempts(Entity::Task(id)),
        }
    }

    /// Takes a task off the queue, unless it goes to sleep and EEVDF delays it.
    pub fn remove(&mut self, id: TaskId, task: &mut Task, why: Leaving, quotas: &mut [Quota], now: Nanos) {
        if !task.is_fair() {
            self.real_time.retain(|&(other, _)| other != id);
            task.state = State::Asleep;
            return;
        }
        let level = self.level(task.attributes.cgroup);
        if why == Leaving::Sleep && level.queue.delays(Entity::Task(id)) {
            return level.set_state(task, State::Delayed);
        }
        task.standing = level.queue.remove(Entity::Task(id), why);
        level.set_state(task, State::Asleep);
        if let Some(index) = task.attributes.cgroup.filter(|&index| self.cgroups[index].tasks.count.queued == 0) {
            quotas[index].hand_back(&mut self.cgroups[index].balance_ns, now);
            if self.root.queue.delays(Entity::Cgroup(index)) {
                self.cgroups[index].state = State::Delayed;
            } else {
                self.remove_cgroup(index, Leaving::Sleep);
            }
        }
    }

    fn wake_cgroup(&mut self, index: CgroupId) {
        let cgroup = &mut self.cgroups[index];
        if cgroup.is_throttled || cgroup.tasks.count.queued == 0 {
            return;
        }
        match std::mem::replace(&mut cgroup.state, State::Runnable) {
            State::Asleep => self.root.queue.add(Entity::Cgroup(index), NORMAL_WEIGHT, cgroup.standing),
            State::Delayed => self.root.queue.end_delay(Entity::Cgroup(index)),
            State::Runnable => {}
        }
    }

    fn remove_cgroup(&mut self, index: CgroupId, why: Leaving) {
        let cgroup = &mut self.cgroups[index];
        if std::mem::take(&mut cgroup.state) != State::Asleep {
            cgroup.standing = self.root.queue.remove(Entity::Cgroup(index), why);
        }
    }

    fn throttle_if_spent(&mut self, index: CgroupId, quota: &mut Quota) {
        let cgroup = &mut self.cgroups[index];
        if cgroup.state == State::Runnable && !quota.draw(&mut cgroup.balance_ns) {
            cgroup.is_throttled = true;
            cgroup.tasks.queue.put_back();
            quota.throttled.push_back(self.cpu);
            self.remove_cgroup(index, Leaving::Sleep);
        }
    }

    /// Lets a throttled cgroup run again if its quota covers its debt, and says whether it does.
    pub fn unthrottle(&mut self, index: CgroupId, quota: &mut Quota) -> bool {
        let is_repaid = quota.repay(&mut self.cgroups[index].balance_ns);
        self.cgroups[index].is_throttled = !is_repaid;
        self.wake_cgroup(index);
        is_repaid
    }

    /// Counts `time` against the running fair task and its cgroup. Says whether its turn is over.
    pub fn charge(&mut self, running: &Task, time: Nanos, is_tick: bool, quotas: &mut [Quota]) -> bool {
        let mut is_over = self.root.queue.charge(time, is_tick);
        if let Some(index) = running.attributes.cgroup.filter(|&index| self.cgroups[index].state == State::Runnable) {
            let cgroup = &mut self.cgroups[index];
            cgroup.balance_ns -= time as i64;
            is_over |= cgroup.tasks.queue.charge(time, is_tick) | !quotas[index].draw(&mut cgroup.balance_ns);
        }
        is_over
    }

    /// Chooses the task to run. On the way, spent cgroups are throttled and delays that are over end.
    pub fn pick(&mut self, fair_first: bool, tasks: &mut [Task], quotas: &mut [Quota], now: Nanos) -> Option<TaskId> {
        quotas.iter_mut().enumerate().for_each(|(index, quota)| self.throttle_if_spent(index, quota));
        let fair = if fair_first || self.real_time.is_empty() { self.choose_fair(tasks, quotas, now) } else { None };
        let chosen_cgroup = fair.and_then(|task| tasks[task].attributes.cgroup);
        for (index, cgroup) in self.cgroups.iter_mut().enumerate() {
            match fair {
                Some(task) if chosen_cgroup == Some(index) => cgroup.tasks.queue.run(Entity::Task(task)),
                _ => cgroup.tasks.queue.put_back(),
            }
        }
        match fair {
            Some(task) => self.root.queue.run(chosen_cgroup.map_or(Entity::Task(task), Entity::Cgroup)),
            None => self.root.queue.put_back(),
        }
        fair.or(self.first_real_time())
    }

    fn choose_fair(&mut self, tasks: &mut [Task], quotas: &mut [Quota], now: Nanos) -> Option<TaskId> {
        loop {
            let mut chosen = self.root.queue.choose()?;
            if let Entity::Cgroup(index) = chosen {
                chosen = self.cgroups[index].tasks.queue.choose().unwrap_or(chosen);
            }
            match chosen {
                Entity::Task(id) if tasks[id].state == State::Runnable => return Some(id),
                Entity::Task(id) => self.remove(id, &mut tasks[id], Leaving::AfterDelay, quotas, now),
                Entity::Cgroup(index) => self.remove_cgroup(index, Leaving::AfterDelay),
            }
        }
    }
}
