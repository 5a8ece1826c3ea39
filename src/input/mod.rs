//! Reading the files that people write and save.

mod deserialize;
mod document;
mod json;
mod text;
mod toml;
mod tree;
mod wording;

use std::fmt::Display;
use std::path::Path;

pub use document::Document;
#[cfg(feature = "unstable-internals")]
pub use text::decode;
pub use text::read_text;
pub use wording::{printable, quoted, unknown};

/// A file that cannot be used. The message names the file, the value and the next step.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct InputError(pub String);

impl InputError {
    /// `FILE: problem`, safe to print on a terminal.
    pub fn in_file(path: &Path, problem: impl Display) -> Self {
        Self(printable(&format!("{}: {problem}", path.display())))
    }

    /// `FILE:LINE: problem`, safe to print on a terminal.
    pub fn at_line(path: &Path, line: usize, problem: impl Display) -> Self {
        Self(printable(&format!("{}:{line}: {problem}", path.display())))
    }
}
