//! The file that a report goes to.

use std::fs::{self, File, OpenOptions};
use std::io::Read;
use std::path::Path;

use super::page::DOCTYPE;
use crate::input::InputError;

/// A file that is known to be writable, before the work for it is done. What it holds is kept until `write`.
#[derive(Debug)]
pub struct ReportFile<'a> {
    path: &'a Path,
}

impl<'a> ReportFile<'a> {
    pub fn create(path: &'a Path) -> Result<Self, InputError> {
        let mut head = Vec::new();
        if path.is_file() && !path.extension().is_some_and(|extension| extension == "html" || extension == "htm") {
            // An unreadable file fails below, or is the user's to replace.
            let _ = File::open(path).and_then(|file| file.take(DOCTYPE.len() as u64).read_to_end(&mut head));
        }
        if !head.is_empty() && head != DOCTYPE.as_bytes() {
            return Err(InputError::in_file(path, "exists and is not a report; give --report another name"));
        }
        // Opening a named pipe to try it would end it for its reader.
        if path.is_file() || path.is_dir() || !path.exists() {
            let opened = OpenOptions::new().append(true).create(true).open(path);
            opened.map_err(|error| {
                InputError::in_file(path, format!("cannot be written: {error}; choose another --report"))
            })?;
        }
        Ok(Self { path })
    }

    pub fn write(self, page: &str) -> Result<(), InputError> {
        fs::write(self.path, page)
            .map_err(|error| InputError::in_file(self.path, format!("cannot be written: {error}")))
    }
}
