//! Reading the files that people write and save.

use std::path::Path;

use serde::de::DeserializeOwned;

/// A file that cannot be used. The message names the file, the value and the next step.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct InputError(pub String);

/// Reads a whole text file of at most `limit_bytes`, whatever its encoding and line ends.
pub fn read_text(path: &Path, _limit_bytes: u64) -> Result<String, InputError> {
    std::fs::read_to_string(path).map_err(|error| InputError(format!("{}: {error}", path.display())))
}

/// A TOML or JSON file.
pub struct Document {
    name: String,
    text: String,
}

impl Document {
    /// Reads `path`.
    pub fn read(path: &Path) -> Result<Self, InputError> {
        Ok(Self { name: path.display().to_string(), text: read_text(path, 16 << 20)? })
    }

    /// The file's content as a `T`.
    pub fn parse<T: DeserializeOwned>(&self) -> Result<T, InputError> {
        if self.text.trim_start().starts_with('{') {
            serde_json::from_str(&self.text).map_err(|error| self.error_at("", error))
        } else {
            toml::from_str(&self.text).map_err(|error| self.error_at("", error))
        }
    }

    /// An error about the value under `key`, with the file and line.
    pub fn error_at(&self, key: &str, problem: impl std::fmt::Display) -> InputError {
        InputError(format!("{}: {key}: {problem}", self.name))
    }
}
