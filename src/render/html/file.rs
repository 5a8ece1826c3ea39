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
            let is_new = path.symlink_metadata().is_err();
            let opened = OpenOptions::new().append(true).create(true).open(path);
            opened.map_err(|error| {
                InputError::in_file(path, format!("cannot be written: {error}; choose another --report"))
            })?;
            // Work that fails should leave no empty report.
            let _ = is_new.then(|| fs::remove_file(path));
        }
        Ok(Self { path })
    }

    pub fn write(self, page: &str) -> Result<(), InputError> {
        fs::write(self.path, page)
            .map_err(|error| InputError::in_file(self.path, format!("cannot be written: {error}")))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nothing_is_made_or_lost_until_it_is_written() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("report.html");
        let report = ReportFile::create(&path).unwrap();
        assert!(!path.exists());
        report.write("first").unwrap();
        ReportFile::create(&path).unwrap();
        assert_eq!(fs::read_to_string(&path).unwrap(), "first");
    }
}
