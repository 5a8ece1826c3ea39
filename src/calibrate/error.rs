//! Why a calibration failed.

use std::io;

use super::metering::MeteringError;
use crate::input::printable;
use crate::linux::{FileError, NoCpufreq, Note, StateError};

#[derive(Debug, thiserror::Error)]
pub enum CalibrateError {
    #[error(transparent)]
    NoCpufreq(#[from] NoCpufreq),
    #[error(transparent)]
    Procfs(FileError),
    #[error(transparent)]
    Metering(#[from] MeteringError),
    #[error("{meter} {fault}; try a longer --step-time, or another --meter")]
    Implausible { meter: String, fault: MeterFault },
    #[error("{}: {}; see `fluidfreq check`", printable(.name), printable(.problem))]
    Policy { name: String, problem: String },
    #[error("{}", printable(&.0.iter().map(Note::to_string).collect::<Vec<_>>().join("; ")))]
    NothingMeasured(Vec<Note>),
    #[error(transparent)]
    State(#[from] StateError),
    #[error(transparent)]
    Unsaved(FileError),
    #[error("cannot start a thread on every CPU: {0}")]
    Load(io::Error),
    #[error("the machine is {percent:.0}% busy; stop the other work, or use --force")]
    Busy { percent: f64 },
    #[error("the measurement was held up three times running; try again on a quiet machine")]
    Stalled,
    /// With the error that came before it, if there was one.
    #[error(
        "{}not every policy was restored; run `fluidfreq restore`",
        .0.iter().map(|first| format!("{first}; ")).collect::<String>()
    )]
    Unrestored(Option<Box<Self>>),
}

impl CalibrateError {
    /// Whether this machine cannot be measured as it is.
    pub fn is_about_the_machine(&self) -> bool {
        matches!(self, Self::Metering(error) if error.is_about_the_machine())
            || matches!(
                self,
                Self::NoCpufreq(_)
                    | Self::Procfs(_)
                    | Self::Implausible { .. }
                    | Self::Policy { .. }
                    | Self::NothingMeasured(_)
            )
    }
}

/// Why a meter's readings cannot be believed. Each completes "The meter ...".
#[derive(Debug, thiserror::Error)]
pub enum MeterFault {
    #[error("does not move")]
    Still,
    #[error("does not follow the CPUs: {idle_watts:.3} W at idle, and {most_watts:.3} W at most")]
    Unrelated { idle_watts: f64, most_watts: f64 },
    #[error("gives {watts:.0} W for one CPU, which cannot be right")]
    Absurd { watts: f64 },
}
