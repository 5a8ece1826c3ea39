//! Samples in, frequency and reason out. Nothing here opens a file or reads a clock.
//!
//! The loop is observe, estimate, plan, decide, guard, with a folder for each. Inside this module time is
//! seconds in an `f64`; what leaves it is a `Duration`.

mod controller;
mod cpu;
mod decide;
mod decision;
mod energy;
mod estimate;
mod feedback;
mod governor;
mod guard;
mod notices;
mod observe;
mod plan;
mod report;
mod run_queue;
mod share;
mod tuning;

pub use decision::{Decision, Reason};
pub use feedback::Feedback;
pub use governor::Governor;
pub use guard::{Counts, Judgement, Verdict};
pub use notices::Notice;
pub use observe::IDLE_SHARE;
pub use plan::{PlanReply, PlanRequest};
pub use report::{Report, ServiceReport};
pub use share::Share;
pub use tuning::Tuning;
