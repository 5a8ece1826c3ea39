//! When the sampler wakes, and how it gets a CPU.

use std::io;
use std::time::Duration;

use nix::libc;
use nix::sched::{CpuSet, sched_getaffinity, sched_setaffinity};
use nix::sys::time::TimeSpec;
use nix::sys::timerfd::{self, Expiration, TimerFd, TimerFlags, TimerSetTimeFlags};
use nix::time::{ClockId, clock_gettime};
use nix::unistd::Pid;

/// A timerfd, which unlike a sleep has no slack, and while it repeats costs one call a sample.
#[derive(Debug)]
pub struct Timer(TimerFd);

impl Timer {
    pub fn new() -> io::Result<Self> {
        Ok(Self(TimerFd::new(timerfd::ClockId::CLOCK_MONOTONIC, TimerFlags::TFD_CLOEXEC)?))
    }

    /// Fires every `period` from now on. Expiries not yet waited for are forgotten.
    pub fn repeat(&self, period: Duration) -> io::Result<()> {
        let period = TimeSpec::from(period.max(Duration::from_millis(1)));
        Ok(self.0.set(Expiration::Interval(period), TimerSetTimeFlags::empty())?)
    }

    pub fn wait(&self) -> io::Result<()> {
        Ok(self.0.wait()?)
    }
}

fn read(clock: ClockId) -> Duration {
    clock_gettime(clock).map(Duration::from).unwrap_or_default()
}

/// Time that stands still during a suspend.
pub fn monotonic() -> Duration {
    read(ClockId::CLOCK_MONOTONIC)
}

/// Time that does not.
pub fn since_boot() -> Duration {
    read(ClockId::CLOCK_BOOTTIME)
}

/// CPU time used by the calling thread. A true system call, unlike the other two.
pub fn thread_cpu_time() -> Duration {
    read(ClockId::CLOCK_THREAD_CPUTIME_ID)
}

/// CPU time used by all the threads.
pub fn process_cpu_time() -> Duration {
    read(ClockId::CLOCK_PROCESS_CPUTIME_ID)
}

/// Moves the calling thread to the lowest real-time priority, or back. Returns whether it was allowed.
///
/// An ordinary thread samples late just when a queue builds up, since it has to queue too.
pub fn set_real_time(is_real_time: bool) -> bool {
    // SAFETY: the parameters are a plain C structure that outlives the call, and the thread is our own.
    unsafe {
        let mut parameters: libc::sched_param = std::mem::zeroed();
        parameters.sched_priority = i32::from(is_real_time);
        let policy = if is_real_time { libc::SCHED_FIFO } else { libc::SCHED_OTHER };
        libc::pthread_setschedparam(libc::pthread_self(), policy, &raw const parameters) == 0
    }
}

/// Keeps the calling thread to those of `cpus` that the process may use. Returns whether there are any.
///
/// schedutil answers any real-time task with the top frequency, so the sampler must keep off the
/// CPUs that are left to it.
pub fn confine(cpus: impl Iterator<Item = usize>) -> bool {
    let Ok(allowed) = sched_getaffinity(Pid::this()) else { return true };
    let mut set = CpuSet::new();
    for cpu in cpus.filter(|&cpu| allowed.is_set(cpu) == Ok(true)) {
        let _ = set.set(cpu);
    }
    sched_setaffinity(Pid::from_raw(0), &set).is_ok()
}
