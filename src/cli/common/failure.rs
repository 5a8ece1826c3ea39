//! How a command fails.

use std::io;

use crate::calibrate::CalibrateError;
use crate::daemon::{AskError, ServiceError};
use crate::input::InputError;
use crate::solve::SolveError;
use crate::trace::RecordError;
use crate::trial::TrialError;

/// A failed command: the message for standard error, by the exit status that it earns.
#[derive(Debug, thiserror::Error)]
pub enum Failure {
    /// Bad usage, configuration or input.
    #[error("{0}")]
    Input(String),
    /// A machine that cannot be governed.
    #[error("{0}")]
    Machine(String),
    /// Standard output could not be written.
    #[error("cannot write the output: {0}")]
    Output(#[from] io::Error),
    #[error("{0}")]
    Other(String),
}

impl Failure {
    pub fn exit_status(&self) -> u8 {
        match self {
            Self::Input(_) => 2,
            Self::Machine(_) => 3,
            Self::Output(_) | Self::Other(_) => 1,
        }
    }
}

impl From<InputError> for Failure {
    fn from(error: InputError) -> Self {
        Self::Input(error.to_string())
    }
}

impl From<ServiceError> for Failure {
    fn from(error: ServiceError) -> Self {
        if error.is_about_the_machine() { Self::Machine(error.to_string()) } else { Self::Other(error.to_string()) }
    }
}

impl From<CalibrateError> for Failure {
    fn from(error: CalibrateError) -> Self {
        if error.is_about_the_machine() { Self::Machine(error.to_string()) } else { Self::Other(error.to_string()) }
    }
}

impl From<TrialError> for Failure {
    fn from(error: TrialError) -> Self {
        match error {
            TrialError::TooShort { .. } => Self::Input(error.to_string()),
            _ if error.is_about_the_machine() => Self::Machine(error.to_string()),
            _ => Self::Other(error.to_string()),
        }
    }
}

impl From<SolveError> for Failure {
    fn from(error: SolveError) -> Self {
        match error {
            SolveError::Input(error) => error.into(),
            SolveError::NoConvergence(error) => Self::Other(error.to_string()),
        }
    }
}

impl From<RecordError> for Failure {
    fn from(error: RecordError) -> Self {
        match error {
            RecordError::Write(error) => Self::Output(error),
            RecordError::Read(_) | RecordError::Host(_) => Self::Machine(error.to_string()),
        }
    }
}

impl From<AskError> for Failure {
    fn from(error: AskError) -> Self {
        match &error {
            AskError::Refused(refusal) if refusal.bad_input => Self::Input(error.to_string()),
            _ => Self::Other(error.to_string()),
        }
    }
}
