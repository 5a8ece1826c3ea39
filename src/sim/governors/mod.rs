//! What sets the frequencies: fluidfreq, or a model of one of the kernel's governors with its default settings.
//!
//! The kernel's follow `Documentation/admin-guide/pm/cpufreq.rst`. All of them run when the scheduler
//! updates a CPU's load, so none of them wakes an idle CPU.

mod fixed;
mod fluidfreq;
mod governor;
mod sampling;
mod schedutil;

pub use fixed::Fixed;
pub use fluidfreq::Daemon;
pub use governor::Governor;
pub use sampling::{Sampling, SamplingRule};
pub use schedutil::Schedutil;
