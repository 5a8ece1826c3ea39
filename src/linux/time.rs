//! The kernel's clocks.

use std::time::Duration;

use nix::time::{ClockId, clock_gettime};

fn read(clock: ClockId) -> Duration {
    clock_gettime(clock).map(Duration::from).unwrap_or_default()
}

/// Time that stands still during a suspend.
pub fn monotonic() -> Duration {
    read(ClockId::CLOCK_MONOTONIC)
}

/// Time spent suspended since boot. Two clocks are read one after the other, so it jitters a little.
pub fn time_suspended() -> Duration {
    read(ClockId::CLOCK_BOOTTIME).saturating_sub(monotonic())
}

/// CPU time used by the calling thread. A true system call, unlike the other two.
pub fn thread_cpu_time() -> Duration {
    read(ClockId::CLOCK_THREAD_CPUTIME_ID)
}

/// CPU time used by all the threads.
pub fn process_cpu_time() -> Duration {
    read(ClockId::CLOCK_PROCESS_CPUTIME_ID)
}
