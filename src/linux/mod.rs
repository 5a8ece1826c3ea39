//! The real machine: procfs, cpufreq, energy meters and the saved settings. Nothing here logs: it returns [`Note`]s.
//!
//! [`Cpufreq`] only reads. [`Takeover`] takes policies over and restores them, and hands out a
//! [`SharedActuator`] for each, through which frequencies are set.

mod attribute;
mod cgroups;
mod cpufreq;
mod desktop;
mod diagnose;
mod energy;
mod events;
mod memory;
mod note;
mod procfs;
mod scheduling;
mod takeover;
mod time;

pub use attribute::{FileError, read_bounded};
pub use cgroups::{GroupFinder, NEAR_FOR, Priority, QuotaMonitor};
pub use cpufreq::{Cpufreq, Policy, Reading, SharedActuator, Unusable, clock_of, current_frequency};
pub use desktop::{follow_desktop, system_bus};
pub use diagnose::{
    Diagnosis, FindingReport, Findings, NO_BACKEND, NoCpufreq, PolicyReport, diagnose, is_booting, require_cpufreq,
};
pub use energy::{EnergyMeter, MeterError, MeterKind, PowerSupply};
#[cfg(feature = "unstable-internals")]
pub use events::parts as event_parts;
pub use events::{EventReader, Hooks, NoEvents, ObserverReport, Support, drop_privilege, load_events};
pub use memory::unmap_start_up_pages;
pub use note::Note;
pub use procfs::{Continuity, ProcReader, RealTimeThreads};
pub use scheduling::{Urgency, confine, set_urgency};
pub use takeover::{StateDir, StateError, Takeover};
pub use time::{monotonic, process_cpu_time, thread_cpu_time, time_suspended};

/// The parsers, for the fuzz targets.
#[cfg(feature = "unstable-internals")]
pub mod parse {
    pub use super::attribute::parse_cpu_list as cpu_list;
    pub use super::cgroups::parse::{max as cpu_max, stat as cpu_stat};
    pub use super::procfs::parse::{loadavg, schedstat, stat};
    pub use super::takeover::state_dir::{checksum_line, decode as saved_state};
}
