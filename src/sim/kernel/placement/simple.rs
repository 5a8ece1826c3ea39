//! A sketch of the kernel's wake-up placement and load balancing.
//!
//! No fair task waits for another while a CPU idles, tasks stay where they were if they can, and a
//! task moves to a big core when it outgrows a little one. Caches, real-time tasks and the kernel's
//! energy model are left out.

use crate::sim::kernel::cpu::Cpu;
use crate::sim::kernel::task::{State, Task, TaskId};

/// A task fits a CPU while it needs less than this share of it.
const FIT: f64 = 0.8;

fn fits(task: &Task, cpu: &Cpu) -> bool {
    cpu.capacity >= 1.0 || task.load.demand() < FIT * cpu.capacity
}

fn crowd(cpu: &Cpu) -> usize {
    cpu.queue.fair().runnable
}

/// The CPU for a task: the least crowded, then the smallest that fits, then its own.
pub fn place(task: &Task, cpus: &[Cpu], has_little_cores: bool) -> usize {
    if task.is_pinned() || (!has_little_cores && crowd(&cpus[task.cpu]) == 0) {
        return task.cpu;
    }
    let rank = |&(number, cpu): &(usize, &Cpu)| {
        let others = crowd(cpu) - usize::from(number == task.cpu && task.state == State::Runnable);
        let (size, fits) = ((cpu.capacity * 1024.0) as i32, fits(task, cpu));
        (others, !fits, if fits { size } else { -size }, number != task.cpu)
    };
    cpus.iter().enumerate().min_by_key(rank).map_or(task.cpu, |(number, _)| number)
}

fn movable_waiter(cpu: &Cpu, tasks: &[Task]) -> Option<TaskId> {
    cpu.queue.waiting().find(|&task| !tasks[task].is_pinned() && tasks[task].state == State::Runnable)
}

/// The task for a CPU that has run out of work: one that waits on the most crowded CPU.
pub fn pull(cpus: &[Cpu], tasks: &[Task]) -> Option<TaskId> {
    movable_waiter(cpus.iter().max_by_key(|cpu| crowd(cpu)).filter(|cpu| crowd(cpu) > 1)?, tasks)
}

/// At a tick, a CPU sheds a waiting task to a less crowded one, or its task to a bigger one.
pub fn shed(number: usize, cpus: &[Cpu], tasks: &[Task], has_little_cores: bool) -> Option<(TaskId, usize)> {
    let cpu = &cpus[number];
    let outgrown = cpu.running.filter(|&task| tasks[task].is_fair() && crowd(cpu) == 1 && !fits(&tasks[task], cpu));
    let task = outgrown.or_else(|| movable_waiter(cpu, tasks))?;
    Some((task, place(&tasks[task], cpus, has_little_cores))).filter(|&(_, to)| to != number)
}
