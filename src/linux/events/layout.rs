//! The memory shared with the BPF program. `bpf/layout.h` describes the fields. Times are monotonic nanoseconds.

use std::sync::atomic::{AtomicI32, AtomicI64, AtomicU32, AtomicU64};
use std::time::Duration;

pub const RATE_BITS: u32 = 16;
pub const GENERATION_BITS: u32 = 31;
pub const RUN_IS_PACED: u8 = 1;
pub const RUN_IS_REAL_TIME: u8 = 2;

/// A type that the kernel may write to at any moment.
///
/// # Safety
///
/// It must consist of atomic integers alone.
pub unsafe trait Shared: Sync {}

#[derive(Debug, Default)]
#[repr(C)]
pub struct Control {
    pub quiet_until: AtomicU64,
    pub short_run_mask: AtomicU64,
    pub backlog_bytes: AtomicU64,
    pub dropped_runs: AtomicU64,
    pub upheavals: AtomicU64,
    pub introduced_at: AtomicU64,
    daemon_tgid: AtomicU32,
    pub cpu_count: AtomicU32,
    pub classes: AtomicU32,
    pub has_niced_background: AtomicU32,
    pub groups_version: AtomicU64,
}

// SAFETY: all its fields are atomic.
unsafe impl Shared for Control {}

#[derive(Debug, Default)]
#[repr(C)]
pub struct LostClock {
    pub at: AtomicU64,
    pub lost: AtomicU64,
    pub rate: AtomicU64,
}

#[derive(Debug, Default)]
#[repr(C)]
pub struct Slot {
    pub origin: AtomicI64,
    pub began_at: AtomicU64,
    pub pid: AtomicU32,
    pub generation: AtomicU32,
}

/// `struct cpu`: one class on one CPU. The daemon's part and the kernel's each have their own cache lines.
#[derive(Debug, Default)]
#[repr(C)]
pub struct SharedCpu {
    pub clocks: [LostClock; 2],
    pub clock_in_use: AtomicU64,
    pub latency: AtomicU64,
    pub lost_from: AtomicU64,
    pub lost_until: AtomicU64,
    pub runnable_from: AtomicU32,
    pub runnable_until: AtomicU32,
    pub wakes_for_real_time: AtomicU64,
    pub wakes_for_absence: AtomicU64,
    unused: [AtomicU64; 3],

    pub busy: AtomicU64,
    pub arrivals: AtomicU64,
    pub runnable_since: AtomicU64,
    pub switched_at: AtomicU64,
    lost_at_switch: AtomicU64,
    pub running_pid: AtomicU32,
    pub generation: AtomicU32,
    pub runnable: [AtomicI32; 2],
    random: AtomicU64,
    pub slots: [Slot; 8],
    pub lost_at_runnable: AtomicU64,
    pub real_time_at: AtomicU64,
    running_class: AtomicU64,
    padding: [AtomicU64; 5],
}

// SAFETY: all its fields are atomic, or made of atomic ones.
unsafe impl Shared for SharedCpu {}

/// `struct run`. A request is its age, lost time, time asleep and work.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct RawRun {
    pub before: [u64; 4],
    pub after: [u64; 4],
    pub busy_period: u64,
    pub gap: u64,
    pub usual_gap: u64,
    pub cgroup: u64,
    pub weight: u32,
    pub cpu: u16,
    pub class: u8,
    pub flags: u8,
}

impl RawRun {
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        // SAFETY: the length is checked, and any bytes are a valid value.
        (bytes.len() == size_of::<Self>()).then(|| unsafe { bytes.as_ptr().cast::<Self>().read_unaligned() })
    }
}

const _: () = assert!(size_of::<Control>() == 72 && size_of::<SharedCpu>() == 448 && size_of::<RawRun>() == 104);

/// As the program counts time. Anything too long becomes its end of time.
pub fn nanos(time: Duration) -> u64 {
    time.as_nanos().min(i64::MAX as u128) as u64
}
