//! What runs beside the server: endless niced tasks, and a periodic real-time one.

use std::time::Duration;

use crate::sim::kernel::{Attributes, Class, Demand, Kernel, TaskId};
use crate::sim::time::{LOAD_START, NEVER, Nanos, nanos};

/// A usual one for audio.
const PRIORITY: u8 = 50;

/// They start with the load, and run until its last request is served.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Neighbours {
    /// The number of tasks that never sleep, and their nice value.
    pub background: usize,
    pub background_nice: i8,
    pub real_time: Option<Periodic>,
}

impl Default for Neighbours {
    fn default() -> Self {
        Self { background: 0, background_nice: 19, real_time: None }
    }
}

/// A task that has `work` to do at the start of each `period`, as an audio thread has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Periodic {
    pub work: Duration,
    pub period: Duration,
}

#[derive(Debug)]
pub struct RunningNeighbours {
    /// The background tasks that have yet to be woken.
    unstarted: Vec<TaskId>,
    real_time: Option<(TaskId, Periodic)>,
    is_working: bool,
    next_period: Nanos,
    periods: u64,
    overruns: u64,
}

impl RunningNeighbours {
    pub fn start(neighbours: Neighbours, kernel: &mut Kernel) -> Self {
        let mut spawn = |class| kernel.spawn(Attributes { class, ..Attributes::default() });
        let unstarted =
            (0..neighbours.background).map(|_| spawn(Class::Fair { nice: neighbours.background_nice })).collect();
        let real_time = neighbours.real_time.map(|periodic| (spawn(Class::RealTime { priority: PRIORITY }), periodic));
        Self { unstarted, real_time, is_working: false, next_period: LOAD_START, periods: 0, overruns: 0 }
    }

    pub fn next_wake_up(&self) -> Nanos {
        self.next_period
    }

    /// A period that finds the real-time task still at work is skipped.
    pub fn wake_up(&mut self, kernel: &mut Kernel) {
        self.unstarted.drain(..).for_each(|task| kernel.assign(task, Demand::Time(NEVER)));
        self.next_period = NEVER;
        if let Some((task, Periodic { work, period })) = self.real_time {
            self.next_period = kernel.now.saturating_add(nanos(period).max(1));
            self.periods += 1;
            if std::mem::replace(&mut self.is_working, true) {
                self.overruns += 1;
            } else {
                kernel.assign(task, Demand::Work(nanos(work)));
            }
        }
    }

    /// A task has done what it was assigned. Says whether it was one of these.
    pub fn finish(&mut self, kernel: &mut Kernel, task: TaskId) -> bool {
        let is_ours = self.real_time.is_some_and(|(real_time, _)| real_time == task);
        if is_ours {
            self.is_working = false;
            kernel.sleep(task);
        }
        is_ours
    }

    /// The share of its periods that the real-time task had to skip.
    pub fn skipped_share(&self) -> f64 {
        self.overruns as f64 / self.periods.max(1) as f64
    }
}
