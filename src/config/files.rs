//! Finding the configuration's files and merging them.

use std::io::ErrorKind;
use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};

use super::Config;
use super::schema;
use crate::input::{Document, InputError, read_text};

const STANDARD_PATH: &str = "/etc/fluidfreq/config.toml";
/// Room for a table of 40 steps for each of 256 policies.
const MAX_FILE_BYTES: u64 = 512 << 10;
const MAX_TOTAL_BYTES: usize = 2 << 20;
const MAX_DROP_INS: usize = 1024;

impl Config {
    /// Reads `path` and the drop-ins beside it. Without a path, the standard one, which may be absent.
    pub fn load(path: Option<&Path>) -> Result<Self, InputError> {
        Self::read(&Self::files(path)?)
    }

    /// The files that [`Config::load`] reads, in order.
    pub fn files(path: Option<&Path>) -> Result<Vec<PathBuf>, InputError> {
        files_at(path.unwrap_or(Path::new(STANDARD_PATH)), path.is_none())
    }

    /// Merges `files`, later ones over earlier ones.
    pub fn read(files: &[PathBuf]) -> Result<Self, InputError> {
        let (mut merged, mut total_bytes) = (None::<Document>, 0);
        for path in files {
            let text = read_text(path, MAX_FILE_BYTES)?;
            total_bytes += text.len();
            if total_bytes > MAX_TOTAL_BYTES {
                let limit = MAX_TOTAL_BYTES >> 20;
                let problem = format!("takes the configuration past its limit of {limit} MiB; remove some drop-ins");
                return Err(InputError::in_file(path, problem));
            }
            let document = Document::from_toml(path, &text)?;
            // A mistake that a later file hides would surface on the day that file is removed.
            schema::check_values(&document)?;
            match &mut merged {
                Some(merged) => merged.merge(document),
                None => merged = Some(document),
            }
        }
        merged.map_or_else(|| Ok(Self::default()), |document| schema::check(&document))
    }

    /// The configuration that one file holding `text` would give.
    #[cfg(any(test, feature = "unstable-internals"))]
    pub fn from_toml(text: &str) -> Result<Self, InputError> {
        schema::check(&Document::from_toml(Path::new("config.toml"), text)?)
    }
}

fn files_at(main: &Path, optional: bool) -> Result<Vec<PathBuf>, InputError> {
    // A dangling link or a forbidden directory is not absence: reading it gives the error.
    let absent = optional && main.symlink_metadata().is_err_and(|error| error.kind() == ErrorKind::NotFound);
    let mut files = if absent { Vec::new() } else { vec![main.to_owned()] };
    files.extend(drop_ins(&main.with_file_name("conf.d"))?);
    Ok(files)
}

/// What the shell's `*.toml` matches, in byte order. That leaves out editors' locks and backups.
fn drop_ins(directory: &Path) -> Result<Vec<PathBuf>, InputError> {
    let unreadable =
        |error| InputError::in_file(directory, format_args!("cannot be listed: {error}; make it a readable directory"));
    let entries = match directory.read_dir() {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Vec::new()),
        entries => entries.map_err(unreadable)?,
    };
    let mut paths = Vec::new();
    for entry in entries {
        let entry = entry.map_err(unreadable)?;
        let (name, path) = (entry.file_name(), entry.path());
        if name.as_encoded_bytes().starts_with(b".") || !name.as_encoded_bytes().ends_with(b".toml") {
            continue;
        }
        // Opening a pipe waits for a writer, and would hang a reload.
        if path.metadata().is_ok_and(|metadata| metadata.file_type().is_fifo()) {
            return Err(InputError::in_file(&path, "is a pipe; a drop-in must be a file"));
        }
        if paths.len() == MAX_DROP_INS {
            let problem = format!("holds more than the limit of {MAX_DROP_INS} drop-ins; merge some");
            return Err(InputError::in_file(directory, problem));
        }
        paths.push(path);
    }
    paths.sort();
    Ok(paths)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn drop_ins_count_even_without_the_standard_file() {
        let root = tempfile::tempdir().unwrap();
        let (main, drop_in) = (root.path().join("config.toml"), root.path().join("conf.d/a.toml"));
        assert_eq!(Config::read(&files_at(&main, true).unwrap()).unwrap(), Config::default());
        std::fs::create_dir(root.path().join("conf.d")).unwrap();
        std::fs::write(&drop_in, "").unwrap();
        assert_eq!(files_at(&main, true).unwrap(), [drop_in]);
    }

    #[test]
    fn a_dangling_link_is_not_taken_for_no_configuration() {
        let root = tempfile::tempdir().unwrap();
        let main = root.path().join("config.toml");
        std::os::unix::fs::symlink("gone", &main).unwrap();
        assert!(Config::read(&files_at(&main, true).unwrap()).unwrap_err().to_string().contains("no such file"));
    }
}
