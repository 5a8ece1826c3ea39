//! What the scheduler's events show, and when they should wake the daemon.
//!
//! A *run* lasts from a task's wake-up to its next sleep. A *request* is one run, or several with short waits between
//! them. While a request is runnable on a CPU below its top speed it *loses* time: `1 - speed` seconds each second.
//! Kernel threads and the daemon's own count as busy time, but have no requests.
//!
//! Each class of work is followed as if it had the CPUs to itself. The time that it waits for the others shows in its
//! requests' ages.

use std::time::Duration;

/// The most runs that one sample holds. More wait for the next.
pub const MAX_RUNS: usize = 4096;

/// One reading of the events. The reader keeps one and overwrites it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Events {
    /// Every CPU for the first class, then for the next that is in use, and so on.
    pub queues: Vec<CpuEvents>,
    pub cpu_count: usize,
    /// The runs that have ended since the last reading.
    pub runs: Vec<Run>,
    /// Runs since the start that should have been reported, and found no room.
    pub dropped_runs: u64,
}

impl Events {
    pub fn of(&self, class: usize, cpu: usize) -> Option<&CpuEvents> {
        self.queues.get(class * self.cpu_count + cpu).filter(|_| cpu < self.cpu_count)
    }

    /// One CPU's queues.
    pub fn on(&self, cpu: usize) -> impl Iterator<Item = &CpuEvents> {
        (0..).map_while(move |class| self.of(class, cpu))
    }
}

/// One class on one CPU, at the instant of a reading.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct CpuEvents {
    /// Time since the start with such a task, the present one included. Kernel threads count as ordinary.
    pub busy: Duration,
    /// Requests begun here since the start.
    pub arrivals: u64,
    /// Tasks with a request that are running or waiting here, throttled ones included.
    pub runnable: u32,
    /// How long it has had such a task without a break.
    pub busy_for: Duration,
    /// The age of whichever has lost the most time: this busy period, or a request here that is older. Zero if idle.
    pub age: Duration,
    /// What that has lost. The busy period counts because its backlog delays the requests that join it.
    pub lost: Duration,
    /// How long ago a real-time task was last running here, if one ever was. Only the first class tells.
    pub since_real_time: Option<Duration>,
}

/// A run that has ended.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Run {
    /// Where it ended.
    pub cpu: usize,
    pub class: usize,
    /// Its request when the task last went to sleep. All zero if this run began the request.
    pub before: Progress,
    /// Its request now.
    pub after: Progress,
    /// If it left no request runnable there, the length of that busy period less the time lost in it. Else zero.
    pub busy_period: Duration,
    /// The task's sleep before this run.
    pub gap: Duration,
    /// A running mean of the task's sleeps between requests. Zero until it has had one.
    pub usual_gap: Duration,
    /// Whether the task wakes on a beat, as for frames, so that nothing queues inside it.
    pub is_paced: bool,
    /// `SCHED_FIFO`, `SCHED_RR` or `SCHED_DEADLINE`.
    pub is_real_time: bool,
    /// The kernel's id of the task's cgroup in the unified hierarchy.
    pub cgroup: u64,
    /// How many runs this one stands for. Where there are very many, short ones are sampled.
    pub weight: u32,
}

/// How far a request has come.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Progress {
    /// Time since its first wake-up.
    pub age: Duration,
    /// Time lost against the top speed.
    pub lost: Duration,
    /// Time asleep between its runs.
    pub slept: Duration,
    /// Its own work, as time at the top speed.
    pub work: Duration,
}

/// What the kernel is told of one class on one CPU after each decision.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Watch {
    /// Its share of the top allowed speed, from now on.
    pub speed: f64,
    /// Its target latency. No longer sleep is part of a request.
    pub latency: Duration,
    /// While any request is runnable there, the daemon is woken if [`CpuEvents::lost`] is outside this range...
    pub lost: (Duration, Duration),
    /// ...or [`CpuEvents::runnable`] is outside this one. Both include the first end and leave out the second.
    pub runnable: (u32, u32),
    /// Whether it is also woken when the class has nothing runnable there, and another is running.
    pub absence: bool,
    /// Whether it is also woken when a real-time task runs there. Only the first class is asked.
    pub real_time: bool,
}

impl Watch {
    /// For a CPU at its top speed, which never wakes the daemon.
    pub fn nothing(latency: Duration) -> Self {
        let (lost, runnable) = ((Duration::ZERO, Duration::MAX), (0, u32::MAX));
        Self { speed: 1.0, latency, lost, runnable, absence: false, real_time: false }
    }
}
