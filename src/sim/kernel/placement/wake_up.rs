//! The CPU for a task that wakes. Its timer fires on the CPU where it fell asleep, so no waker draws it away.

use crate::sim::kernel::cpu::Cpu;
use crate::sim::kernel::task::Task;

/// A fair task takes its own CPU if that is idle, else the one that it used before, else an idle one
/// among the `search_depth` that follow its own. Failing all that it queues on its own.
pub fn place_fair(task: &mut Task, cpus: &[Cpu], search_depth: usize) -> usize {
    let (own, is_idle) = (task.cpu, |&cpu: &usize| cpus[cpu].running.is_none());
    if is_idle(&own) {
        return own;
    }
    let recent = std::mem::replace(&mut task.recent_cpu, own);
    let following = (own + 1..cpus.len()).chain(0..own).take(search_depth);
    [recent].into_iter().chain(following).find(is_idle).unwrap_or(own)
}

/// A real-time task stays on its CPU, however many fair tasks are there, unless another like it has the CPU.
pub fn place_real_time(task: &Task, cpus: &[Cpu]) -> usize {
    let is_free = |&cpu: &usize| cpus[cpu].queue.first_real_time().is_none();
    [task.cpu].into_iter().chain(0..cpus.len()).find(is_free).unwrap_or(task.cpu)
}
