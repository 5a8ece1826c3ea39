//! How a command fails.

use std::io;

use crate::input::InputError;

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
