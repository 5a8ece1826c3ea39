//! What reading a file gives, in any format: a trace, or what is wrong with it.

use std::fmt::Display;

use super::{Host, Workload, WorkloadError};

/// A load, and what else its file had to say.
#[derive(Clone, Debug, PartialEq)]
pub struct Trace {
    pub workload: Workload,
    /// The machine that was recorded. A file that has one holds no requests, so they are inferred.
    pub host: Option<Host>,
    /// What was assumed in reading it, as sentences.
    pub notes: Vec<String>,
}

/// What is wrong with a file, and on which line. The message names the value and the next step.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{problem}")]
pub struct ParseError {
    pub line: Option<usize>,
    pub problem: String,
}

impl ParseError {
    pub(super) fn at(line: usize, problem: impl Display) -> Self {
        Self { line: Some(line), problem: problem.to_string() }
    }

    /// For when no one line is to blame.
    pub(super) fn in_file(problem: impl Display) -> Self {
        Self { line: None, problem: problem.to_string() }
    }
}

impl From<WorkloadError> for ParseError {
    fn from(error: WorkloadError) -> Self {
        Self::in_file(error)
    }
}
