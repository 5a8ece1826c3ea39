//! A sample: procfs's raw counters at one instant.

use std::time::Duration;

use super::events::Events;
use super::quota::Quota;

/// The unit in which `/proc/stat` prints time (`USER_HZ` is 100).
pub const TICK: Duration = Duration::from_millis(10);

/// One reading of the whole machine. The reader keeps one and overwrites it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Sample {
    /// Monotonic time, from any origin.
    pub at: Duration,
    /// Indexed by CPU number. An offline CPU has neither kind of counter.
    pub cpus: Vec<CpuCounters>,
    /// Runnable tasks on the whole machine at this instant, the reader not counted.
    pub runnable: u32,
    /// The CPU that the reader ran on. Having just switched tasks, its counters are up to date.
    pub reader_cpu: Option<usize>,
    /// The scheduler's events, while they are the observer. procfs's counters are then only filled in when
    /// `Governor::wants_ticks`, and otherwise stay as they were.
    pub events: Option<Events>,
    /// The limited cgroups that are in use.
    pub quotas: Vec<Quota>,
}

/// One CPU's cumulative counters.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct CpuCounters {
    /// Absent on kernels without `/proc/schedstat`.
    pub sched: Option<SchedCounters>,
    /// Absent when `/proc/stat` was not read: see `Governor::wants_ticks`.
    pub ticks: Option<TickCounters>,
}

/// Fields 7 to 9 of a `cpuN` line of `/proc/schedstat`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct SchedCounters {
    /// Time that tasks have run. Grows only when a task is switched out.
    pub run_ns: u64,
    /// Time that tasks have waited. Grows only when a waiting task gets the CPU.
    pub wait_ns: u64,
    /// Switches to a task other than the idle one.
    pub switches: u64,
}

/// A `cpuN` line of `/proc/stat`, in [`TICK`]s.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct TickCounters {
    /// idle + iowait: timed exactly, then truncated.
    pub idle: u64,
    /// user + nice + system + irq + softirq: sampled at the scheduler's ticks.
    pub busy: u64,
    /// irq + softirq: the part of `busy` that is no task's.
    pub interrupts: u64,
    /// The part of `busy` that tasks with a nice value above 0 spent outside the kernel.
    pub niced: u64,
    /// Time taken by the hypervisor.
    pub steal: u64,
}
