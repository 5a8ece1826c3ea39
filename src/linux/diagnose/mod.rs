//! What stands in the way on this machine, and what to do about it. Everything here only reads.

mod absence;
mod diagnosis;
mod findings;
mod policies;
mod rivals;

pub use absence::{NoCpufreq, is_booting, require_cpufreq};
pub use diagnosis::{Diagnosis, FindingReport, NO_BACKEND, PolicyReport, diagnose};
pub use findings::Findings;
