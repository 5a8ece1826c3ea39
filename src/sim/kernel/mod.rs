//! The simulated hardware and scheduler: who runs where, and how fast.
//!
//! The rules and constants are those of Debian's Linux 6.1 and 6.12 (`kernel/sched/`). Each module
//! imports only those after it in this order: `scheduler`, `placement`, `cpu`, `run_queue`, `task`, the rest.

mod awake;
mod clock;
mod cpu;
mod event;
mod fair;
mod idle_cpus;
mod load_tracking;
mod placement;
mod quota;
mod run_queue;
mod scheduler;
mod task;
#[cfg(test)]
mod tests;
mod timers;

pub use cpu::SCHEDULER_TICK;
pub use event::Event;
pub use scheduler::Kernel;
pub use task::{Attributes, Class, Demand, TaskId};
