//! The calling thread's priority, and the CPUs that it may use.

use nix::libc;
use nix::sched::{CpuSet, sched_getaffinity, sched_setaffinity};
use nix::unistd::Pid;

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
