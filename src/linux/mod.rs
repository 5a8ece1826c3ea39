//! The real machine: procfs, cpufreq, energy meters and the saved settings. Nothing here logs: it returns [`Note`]s.
//!
//! [`Cpufreq`] only reads. [`Custody`] takes policies over and gives them back, and hands out a
//! [`SharedActuator`] for each, through which frequencies are set.

mod absence;
mod actuator;
mod attribute;
mod custody;
mod diagnosis;
mod energy;
mod limits;
mod note;
mod policy;
mod power;
mod procfs;
mod restore;
mod rivals;
mod settings;
mod state;
mod steps;
mod supply;

pub use absence::explain_absence;
pub use actuator::SharedActuator;
pub use attribute::FileError;
pub use custody::Custody;
pub use diagnosis::{Finding, Findings};
pub use energy::{EnergyMeter, MeterError, MeterKind};
pub use note::Note;
pub use policy::{Backend, Cpufreq, CpufreqPolicy, Reading, Unusable};
pub use power::{PowerSource, power_curve};
pub use procfs::{Continuity, ProcReader};
pub use state::{StateDir, StateError};
pub use steps::{Span, Steps};
pub use supply::PowerSupply;

/// The parsers, for the fuzz targets.
#[cfg(feature = "unstable-internals")]
pub mod parse {
    pub use super::attribute::parse_cpu_list as cpu_list;
    pub use super::procfs::parse::{loadavg, schedstat, stat};
    pub use super::state::{checksum_line, decode as saved_state};
}
