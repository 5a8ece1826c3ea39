//! Why a model file has no solution.

use crate::input::{Document, InputError};
use crate::queueing::Error;

#[derive(Debug, thiserror::Error)]
pub enum SolveError {
    #[error(transparent)]
    Input(#[from] InputError),
    /// The file is sound, and the solver failed on it.
    #[error(transparent)]
    NoConvergence(InputError),
}

/// Puts a solver's refusal in terms of the file.
pub fn refusal(document: &Document, error: Error) -> SolveError {
    match error {
        Error::Malformed { field, problem } => document.error_at(field, problem).into(),
        Error::NoConvergence { .. } => SolveError::NoConvergence(document.error_at("", error)),
        _ => document.error_at("", error).into(),
    }
}
