//! The calling thread's priority, and the CPUs that it may use.

use nix::libc;
use nix::sched::{CpuSet, sched_getaffinity, sched_setaffinity};
use nix::sys::resource::{Resource, getrlimit, rlim_t};
use nix::unistd::Pid;

/// The highest real-time priority is the kernel's own.
const HIGH_PRIORITY: rlim_t = 98;

/// How a thread ranks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Urgency {
    Ordinary,
    /// Before ordinary threads, which would delay it just when a queue builds up, and after all real-time work.
    AheadOfOrdinary,
    /// Before real-time work too, as far as that is allowed. Such work could otherwise keep a slow CPU to itself.
    AheadOfRealTime,
}

/// Sets the calling thread's rank. Returns whether it may be a real-time thread at all, if it asks to be.
pub fn set_urgency(urgency: Urgency) -> bool {
    match urgency {
        Urgency::Ordinary => set_priority(0),
        Urgency::AheadOfOrdinary => set_priority(1),
        Urgency::AheadOfRealTime => {
            let allowed = || getrlimit(Resource::RLIMIT_RTPRIO).map_or(1, |(soft, _)| soft.clamp(1, HIGH_PRIORITY));
            set_priority(HIGH_PRIORITY) || set_priority(allowed())
        }
    }
}

fn set_priority(priority: rlim_t) -> bool {
    // SAFETY: the parameters are a plain C structure that outlives the call, and the thread is our own.
    unsafe {
        let mut parameters: libc::sched_param = std::mem::zeroed();
        parameters.sched_priority = priority as _;
        let policy = if priority > 0 { libc::SCHED_FIFO } else { libc::SCHED_OTHER };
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
