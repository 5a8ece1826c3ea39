//! A refusal that names its file.

use std::fmt::{self, Display};
use std::path::{Path, PathBuf};

use super::wording::printable;

/// A file that cannot be used. The message names the file, the value and the next step, and is safe to print on a
/// terminal.
#[derive(Debug, thiserror::Error)]
pub struct InputError {
    path: PathBuf,
    line: Option<usize>,
    problem: String,
}

impl InputError {
    /// `FILE: problem`.
    pub fn in_file(path: &Path, problem: impl Display) -> Self {
        Self { path: path.into(), line: None, problem: problem.to_string() }
    }

    /// `FILE:LINE: problem`.
    pub fn at_line(path: &Path, line: usize, problem: impl Display) -> Self {
        Self { line: Some(line), ..Self::in_file(path, problem) }
    }
}

impl Display for InputError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let line = self.line.map(|line| format!(":{line}")).unwrap_or_default();
        f.write_str(&printable(&format!("{}{line}: {}", self.path.display(), self.problem)))
    }
}
