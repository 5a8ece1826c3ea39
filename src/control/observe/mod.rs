//! From samples to what each CPU did: its busy time, its run queue, and the requests or busy periods that ended.

mod activity;
mod busy_period;
mod counters;
mod dry_run;
mod events;
mod interval;
mod migration;
mod niced;
mod procfs;
mod sampling;

pub use activity::{Activity, Mark, Stretch};
pub use busy_period::{BusyPeriod, BusyPeriods};
pub use dry_run::DryRun;
pub use events::EventReader;
pub use interval::Interval;
pub use migration::Migration;
pub use procfs::ProcfsObserver;
pub use sampling::{IDLE_PERIOD_SECS, IDLE_SHARE, SCHEDULER_TICK_SECS, Sampling, Source};
