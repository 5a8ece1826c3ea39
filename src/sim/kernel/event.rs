//! What the scheduler's tracepoints tell.

use super::task::TaskId;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event {
    Wake {
        task: TaskId,
        cpu: usize,
    },
    Sleep {
        task: TaskId,
    },
    /// A queued task has moved.
    Migrate {
        task: TaskId,
        to: usize,
    },
    Switch {
        cpu: usize,
        to: Option<TaskId>,
    },
    Tick {
        cpu: usize,
    },
}
