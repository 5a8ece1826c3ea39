//! What the event loop asks of a governor.

use crate::sim::kernel::{Kernel, TaskId};
use crate::sim::outcome::DaemonOutcome;
use crate::sim::time::{NEVER, Nanos};

/// Whatever sets the frequencies during a run.
pub trait Governor {
    /// Called once, before anything has happened.
    fn start(&mut self, _kernel: &mut Kernel) {}

    /// Whether it reads the scheduler's utilisation.
    fn reads_utilisation(&self) -> bool {
        false
    }

    /// The scheduler has updated the load of `cpu`.
    fn on_update(&mut self, _kernel: &mut Kernel, _cpu: usize) {}

    /// Something has happened, and `Kernel::events` tells what, if it was asked to.
    fn on_events(&mut self, _kernel: &mut Kernel) {}

    /// No CPU is busy, and nothing but its own timer is due before `until`.
    fn on_rest(&mut self, _kernel: &mut Kernel, _until: Nanos) {}

    /// When `on_timer` is next due.
    fn next_timer(&self) -> Nanos {
        NEVER
    }

    fn on_timer(&mut self, _kernel: &mut Kernel) {}

    /// A task that it spawned has finished its work.
    fn on_finish(&mut self, _kernel: &mut Kernel, _task: TaskId) {}

    /// What it has to say for itself at the end.
    fn outcome(&mut self) -> Option<DaemonOutcome> {
        None
    }
}
