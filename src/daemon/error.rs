//! Why the service did not start, or did not end well.

use std::io;

use super::threads::ThreadFailure;
use crate::input::printable;
use crate::linux::{FileError, NoCpufreq, Note, StateError};

/// The most reasons that are listed for governing nothing.
const MOST_REASONS: usize = 8;

#[derive(Debug, thiserror::Error)]
pub enum ServiceError {
    #[error("{0}, or try `fluidfreq run --dry-run`")]
    NoCpufreq(NoCpufreq),
    #[error("{0}; without it the load cannot be seen")]
    NoProcfs(FileError),
    #[error("the settings cannot be saved, so none was changed: {0}")]
    CannotSave(StateError),
    #[error("no policy can be governed; see `fluidfreq check`{}", listed(.0))]
    NothingToGovern(Vec<Note>),
    #[error(transparent)]
    AlreadyRunning(StateError),
    #[error("cannot start the service: {0}")]
    Start(#[from] io::Error),
    #[error("{0}; this is a bug, please report it")]
    Thread(#[from] ThreadFailure),
    #[error("not every policy was restored; run `fluidfreq restore`")]
    Unrestored,
}

impl ServiceError {
    /// Whether the machine cannot be governed, so that starting again would not help.
    pub fn is_about_the_machine(&self) -> bool {
        matches!(self, Self::NoCpufreq(_) | Self::NoProcfs(_) | Self::CannotSave(_) | Self::NothingToGovern(_))
    }
}

fn listed(reasons: &[Note]) -> String {
    reasons.iter().take(MOST_REASONS).map(|reason| format!("\n  {}", printable(&reason.to_string()))).collect()
}
