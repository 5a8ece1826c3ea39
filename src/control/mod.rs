//! Samples in, frequency and reason out. Nothing here opens a file or reads a clock.

mod announcer;
mod choice;
mod controller;
mod demand;
mod domain;
mod estimator;
mod governor;
mod guard;
mod lateness;
mod ledger;
mod menu;
mod observe;
mod pace;
mod planner;
mod planning;
mod policy;
mod report;
mod sample;
mod watch;

use std::time::Duration;

pub use domain::{Domain, Step};
pub use governor::Governor;
pub use planner::{PlanReply, PlanRequest};
pub use report::{Decision, Figure, Notice, PlanSummary, Reason, Report, Verdict};
pub use sample::{CpuCounters, Sample, SchedCounters, TICK, TickCounters};

/// Inside this module time is seconds in an `f64`. This turns it back, whatever the value.
fn duration(seconds: f64) -> Duration {
    Duration::from_nanos((seconds * 1e9) as u64)
}
