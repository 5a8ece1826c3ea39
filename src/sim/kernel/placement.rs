//! Which CPU a task runs on: a sketch of the kernel's wake-up placement and load balancing.
//!
//! No task waits while a CPU idles, tasks stay where they were if they can, and a task moves to a
//! big core when it outgrows a little one. Caches, and the kernel's energy model, are left out.

use super::{Kernel, Running, TaskId};

/// A task fits a CPU while it needs less than this share of it.
const FIT: f64 = 0.8;

impl Kernel<'_> {
    fn capacity(&self, cpu: usize) -> f64 {
        self.machine.clusters[self.cpus[cpu].cluster].capacity
    }

    fn fits(&self, task: TaskId, cpu: usize) -> bool {
        self.capacity(cpu) >= 1.0 || self.tasks[task].utilisation.demand() < FIT * self.capacity(cpu)
    }

    /// The CPU for a task: the least crowded, then the smallest that fits, then its own.
    pub(super) fn place(&self, task: TaskId) -> usize {
        let own = self.tasks[task].cpu;
        if self.tasks[task].is_pinned || (!self.has_little_cores && self.cpus[own].queue.len() == 0) {
            return own;
        }
        let rank = |&cpu: &usize| {
            let others = self.cpus[cpu].queue.len() - usize::from(cpu == own && self.tasks[task].is_runnable);
            let size = (self.capacity(cpu) * 1024.0) as i32;
            let fits = self.fits(task, cpu);
            (others, !fits, if fits { size } else { -size }, cpu != own)
        };
        (0..self.cpus.len()).min_by_key(rank).unwrap_or(own)
    }

    fn movable_waiter(&self, cpu: usize) -> Option<TaskId> {
        self.cpus[cpu].queue.waiting().rev().find(|&task| !self.tasks[task].is_pinned)
    }

    fn migrate(&mut self, task: TaskId, to: usize) {
        let from = self.dequeue(task);
        if self.cpus[from].running == Running::Task(task) {
            self.schedule(from);
        }
        self.enqueue(task, to);
    }

    /// A CPU that has run out of work takes a waiting task from the most crowded one.
    pub(super) fn pull_if_empty(&mut self, cpu: usize) {
        if self.roaming == 0 || self.cpus[cpu].queue.len() > 0 {
            return;
        }
        let crowd = |&other: &usize| self.cpus[other].queue.len();
        let busiest = (0..self.cpus.len()).max_by_key(crowd).filter(|other| crowd(other) > 1);
        if let Some(task) = busiest.and_then(|other| self.movable_waiter(other)) {
            self.migrate(task, cpu);
        }
    }

    /// At a tick, a CPU sheds a waiting task to a less crowded one, or its task to a bigger one.
    pub(super) fn balance(&mut self, cpu: usize) {
        if self.roaming == 0 || self.cpus.len() == 1 {
            return;
        }
        let task = match self.cpus[cpu].running {
            Running::Task(task) if self.cpus[cpu].queue.len() == 1 && !self.fits(task, cpu) => Some(task),
            _ => self.movable_waiter(cpu),
        };
        if let Some((task, to)) = task.map(|task| (task, self.place(task))).filter(|&(_, to)| to != cpu) {
            self.migrate(task, to);
        }
    }

    /// Moves a task that is free to move on to the next CPU, whether it runs, waits or sleeps.
    pub fn hop(&mut self, task: TaskId) {
        let to = (self.tasks[task].cpu + 1) % self.cpus.len();
        if self.tasks[task].is_pinned {
            return;
        }
        if self.tasks[task].is_runnable {
            self.migrate(task, to);
        } else {
            self.rehome(task, to);
        }
    }
}
