//! Why a trial gave no result.

use std::io;
use std::time::Duration;

use crate::calibrate::MeteringError;
use crate::daemon::AskError;
use crate::input::printable;
use crate::linux::{FileError, NoCpufreq};
use crate::units::format_duration;

#[derive(Debug, thiserror::Error)]
pub enum TrialError {
    #[error("{0}, or try `fluidfreq simulate`")]
    NoCpufreq(NoCpufreq),
    #[error(transparent)]
    Metering(#[from] MeteringError),
    #[error("{meter} cannot tell the governors apart so soon; give a --duration of {} or more", format_duration(*.least))]
    TooShort { meter: String, least: Duration },
    #[error("{0} does not move; try another --meter")]
    StillMeter(String),
    #[error("another trial is running; wait for its end")]
    AnotherTrial,
    #[error("{0}; run as root")]
    Lock(FileError),
    #[error("cannot start the daemon: {0}")]
    Start(io::Error),
    /// With its exit status.
    #[error("the daemon did not start: {}", printable(.0))]
    Refused(String, Option<i32>),
    #[error(transparent)]
    Daemon(#[from] AskError),
    #[error("the daemon controls no policy; see `fluidfreq status`")]
    NothingGoverned,
    #[error("{0} during the trial, so the blocks cannot be compared; run it again")]
    Disturbed(&'static str),
    #[error("the machine was suspended or held up in too many blocks; run the trial again")]
    Stalled,
    #[error("not every policy was restored; run `fluidfreq restore`")]
    Unrestored,
}

impl TrialError {
    /// Whether this machine cannot be measured as it is.
    pub fn is_about_the_machine(&self) -> bool {
        match self {
            Self::Metering(error) => error.is_about_the_machine(),
            Self::NoCpufreq(_) | Self::StillMeter(_) | Self::NothingGoverned | Self::Refused(_, Some(3)) => true,
            _ => false,
        }
    }
}
