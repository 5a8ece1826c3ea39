//! Models of the kernel's governors, with their default settings in Linux 6.1.
//!
//! They follow `Documentation/admin-guide/pm/cpufreq.rst`. All of them run when the scheduler
//! updates a CPU's load, so none of them wakes an idle CPU.

mod sampling;
mod schedutil;

pub use sampling::{Rule, Sampling};
pub use schedutil::Schedutil;

use super::kernel::{Kernel, TaskId};
use super::outcome::DaemonOutcome;
use super::{NEVER, Nanos};

/// Whatever sets the frequencies during a run.
pub trait Driver {
    /// Called once, before anything has happened.
    fn start(&mut self, _kernel: &mut Kernel) {}

    /// Whether it reads the scheduler's utilisation.
    fn reads_utilisation(&self) -> bool {
        false
    }

    /// The scheduler has updated the load of `cpu`.
    fn on_update(&mut self, _kernel: &mut Kernel, _cpu: usize) {}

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

/// Holds each cluster at one step.
#[derive(Debug)]
pub struct Fixed(pub Vec<usize>);

impl Driver for Fixed {
    fn start(&mut self, kernel: &mut Kernel) {
        for (cluster, &step) in self.0.iter().enumerate() {
            kernel.set_step(cluster, step);
        }
    }
}
