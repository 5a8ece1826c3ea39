//! The kernel's clocks, and a timer.

use std::io;
use std::time::Duration;

use nix::sys::time::TimeSpec;
use nix::sys::timerfd::{self, Expiration, TimerFd, TimerFlags, TimerSetTimeFlags};
use nix::time::{ClockId, clock_gettime};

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
