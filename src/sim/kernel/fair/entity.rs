//! What a fair queue holds.

use crate::sim::time::Nanos;

/// The weight of a task at nice 0, and of a cgroup with the default `cpu.weight`.
pub const NORMAL_WEIGHT: i64 = 1024;

/// A task, or all of one cgroup's tasks on a CPU.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Entity {
    Task(usize),
    Cgroup(usize),
}

/// What an entity takes with it when it leaves a queue. All of it is in virtual time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Standing {
    /// Under CFS, the time that it has received.
    pub vruntime: i64,
    /// Under EEVDF, the time that it is owed.
    pub lag: i64,
    /// Under EEVDF, what is left of its slice if it is only changing CPUs.
    pub slice_left: Option<i64>,
}

/// Why an entity leaves a queue.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Leaving {
    Sleep,
    /// It went to sleep earlier, and has now been on the queue for long enough.
    AfterDelay,
    Migration,
}

/// CPU time as the scheduler counts it: the lighter the entity, the faster it passes.
pub fn virtual_time(time: Nanos, weight: i64) -> i64 {
    if weight == NORMAL_WEIGHT { time as i64 } else { time as i64 * NORMAL_WEIGHT / weight }
}

/// The kernel lengthens its slices by this factor on a machine with more CPUs, up to eight.
pub fn slice_factor(cpu_count: usize) -> Nanos {
    Nanos::from(1 + cpu_count.clamp(1, 8).ilog2())
}
