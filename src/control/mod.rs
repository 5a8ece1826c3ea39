//! Samples in, frequency and reason out. Nothing here opens a file or reads a clock.

mod domain;
mod governor;
mod planner;
mod report;
mod sample;

pub use domain::{Domain, Step};
pub use governor::Governor;
pub use planner::{PlanReply, PlanRequest, Planner};
pub use report::{Decision, Figure, Notice, PlanSummary, Reason, Report, Verdict};
pub use sample::{CpuCounters, Sample, SchedCounters, TICK, TickCounters};
