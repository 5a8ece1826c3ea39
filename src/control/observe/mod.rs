//! From samples to what each CPU did: its busy time, its run queue and its busy periods.

mod busy_period;
mod counters;
mod dry_run;
mod interval;
mod migration;
mod observer;
mod sampling;

pub use busy_period::BusyPeriod;
pub use dry_run::DryRun;
pub use interval::Interval;
pub use migration::Migration;
pub use observer::Observer;
pub use sampling::{IDLE_PERIOD_SECS, Sampling};
