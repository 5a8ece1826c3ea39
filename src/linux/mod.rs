//! The real machine: procfs, cpufreq and the saved settings. Nothing here logs or sleeps between samples.

mod attribute;
mod policy;
mod power;
mod procfs;
mod steps;

pub use attribute::{FileError, parse_cpu_list};
pub use policy::{Backend, Cpufreq, CpufreqPolicy, Reading, Unusable};
pub use power::{PowerSource, power_curve};
pub use procfs::{Continuity, ProcReader, parse as procfs_parse};
pub use steps::{Span, Steps};
