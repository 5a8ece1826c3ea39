//! A thread, as the scheduler knows it.

use super::fair::{NORMAL_WEIGHT, Standing};
use super::load_tracking::TaskLoad;
use crate::sim::time::Nanos;

pub type TaskId = usize;
pub type CgroupId = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    /// `SCHED_OTHER`, with a nice value from -20 to 19.
    Fair { nice: i8 },
    /// `SCHED_FIFO`: runs before every fair task, and before real-time tasks of lower priority.
    RealTime { priority: u8 },
}

impl Default for Class {
    fn default() -> Self {
        Self::Fair { nice: 0 }
    }
}

/// What a task is given when it is spawned, and keeps.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Attributes {
    pub class: Class,
    /// Without one it is in the root cgroup. Quotas bind fair tasks only.
    pub cgroup: Option<CgroupId>,
    pub pinned_to: Option<usize>,
}

impl Attributes {
    pub fn nice(&self) -> i8 {
        if let Class::Fair { nice } = self.class { nice } else { 0 }
    }
}

/// What a task has left to do.
#[derive(Clone, Copy, Debug)]
pub enum Demand {
    /// Work, which takes longer at a lower frequency.
    Work(Nanos),
    /// CPU time at any frequency.
    Time(Nanos),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum State {
    #[default]
    Asleep,
    /// Running, waiting for its CPU, or throttled.
    Runnable,
    /// Asleep, but left on the run queue until the others have caught up with it (EEVDF's delayed dequeue).
    Delayed,
}

#[derive(Debug, Default)]
pub struct Task {
    pub attributes: Attributes,
    /// Its claim on a CPU against other fair tasks.
    pub weight: i64,
    pub state: State,
    pub cpu: usize,
    /// Its CPU when it last woke to find that one busy.
    pub recent_cpu: usize,
    pub remaining_ns: f64,
    pub follows_frequency: bool,
    /// Kept here while the task is on no queue.
    pub standing: Standing,
    /// The start of a wait that `/proc/schedstat` has yet to count.
    pub waiting_since: Option<Nanos>,
    /// When it was last queued or switched in.
    pub touched_at: Nanos,
    /// When it was last switched out.
    pub ran_at: Nanos,
    pub load: TaskLoad,
}

impl Task {
    pub fn new(attributes: Attributes, cpu: usize) -> Self {
        let weight = match attributes.class {
            // Each step of niceness takes a fifth off the weight.
            Class::Fair { nice } => (NORMAL_WEIGHT as f64 * 0.8f64.powi(nice.clamp(-20, 19).into())).round() as i64,
            Class::RealTime { .. } => 0,
        };
        Self { attributes, weight, cpu, recent_cpu: cpu, ..Self::default() }
    }

    pub fn is_fair(&self) -> bool {
        matches!(self.attributes.class, Class::Fair { .. })
    }

    pub fn is_pinned(&self) -> bool {
        self.attributes.pinned_to.is_some()
    }
}
