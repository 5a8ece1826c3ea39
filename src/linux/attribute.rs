//! The kernel's small files, and ordinary files that stand in for them.

use std::fs::{File, OpenOptions};
use std::io::{self, Read};
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use nix::errno::Errno;
use nix::libc;
use nix::sys::statfs::{PROC_SUPER_MAGIC, SYSFS_MAGIC, fstatfs, statfs};

use crate::units::KiloHertz;

/// CPU numbers stay below this. The kernel's own limit is 8192.
pub const MAX_CPUS: usize = 16_384;
/// A sysfs attribute is at most a page, and the largest pages are 256 KiB.
const MAX_ATTRIBUTE_BYTES: u64 = 256 << 10;

/// A file that could not be read or written.
#[derive(Debug, thiserror::Error)]
#[error("cannot {action} {}: {source}", path.display())]
pub struct FileError {
    action: String,
    path: PathBuf,
    source: io::Error,
}

impl FileError {
    /// `action` completes "cannot ... PATH".
    pub fn new(action: impl Into<String>, path: &Path, source: io::Error) -> Self {
        Self { action: action.into(), path: path.to_owned(), source }
    }

    /// A file that was read but makes no sense.
    pub fn malformed(path: &Path, problem: impl Into<String>) -> Self {
        Self::new("use", path, io::Error::new(io::ErrorKind::InvalidData, problem.into()))
    }

    pub fn is(&self, errno: Errno) -> bool {
        self.source.raw_os_error() == Some(errno as i32)
    }

    /// Whether this user, or this mount, may not touch the file.
    pub fn is_forbidden(&self) -> bool {
        [Errno::EACCES, Errno::EPERM, Errno::EROFS].into_iter().any(|errno| self.is(errno))
    }
}

/// Opens without creating, and without waiting should the path be a named pipe.
fn open(path: &Path, for_writing: bool) -> io::Result<File> {
    OpenOptions::new().read(true).write(for_writing).custom_flags(libc::O_NONBLOCK).open(path)
}

/// Reads at most `limit` bytes, and fails on a longer file.
pub fn read_bounded(path: &Path, limit: u64) -> Result<Vec<u8>, FileError> {
    let mut bytes = Vec::with_capacity(256);
    open(path, false)
        .and_then(|file| file.take(limit + 1).read_to_end(&mut bytes))
        .map_err(|error| FileError::new("read", path, error))?;
    if bytes.len() as u64 > limit {
        return Err(FileError::malformed(path, format!("it is longer than {limit} bytes")));
    }
    Ok(bytes)
}

/// The first few pages of a file that may be much longer.
pub fn read_start(path: &Path) -> Option<String> {
    let mut bytes = Vec::new();
    open(path, false).ok()?.take(16 << 10).read_to_end(&mut bytes).ok()?;
    Some(String::from_utf8_lossy(&bytes).into_owned())
}

/// An attribute's text, trimmed.
pub fn read(path: &Path) -> Result<String, FileError> {
    Ok(String::from_utf8_lossy(&read_bounded(path, MAX_ATTRIBUTE_BYTES)?).trim().to_owned())
}

/// What a folder holds, in order. Nothing if it cannot be read.
pub fn entries(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<_> = std::fs::read_dir(folder).into_iter().flatten().flatten().map(|it| it.path()).collect();
    paths.sort();
    paths
}

/// The processes or threads in a folder of procfs.
pub fn numbered(folder: &Path) -> impl Iterator<Item = (i32, PathBuf)> + use<> {
    let entries = std::fs::read_dir(folder).into_iter().flatten().flatten();
    entries.filter_map(|entry| Some((entry.file_name().to_str()?.parse().ok()?, entry.path())))
}

/// An attribute that names a governor or a driver.
pub fn read_name(path: &Path) -> Result<String, FileError> {
    let text = read(path)?;
    if is_name(&text) { Ok(text) } else { Err(FileError::malformed(path, format!("{} is not a name", quoted(&text)))) }
}

/// Whether `text` is safe as one component of a path and in a terminal.
pub fn is_name(text: &str) -> bool {
    (1..=64).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
}

/// An attribute that holds one frequency.
pub fn read_frequency(path: &Path) -> Result<KiloHertz, FileError> {
    let text = read(path)?;
    text.parse().map(KiloHertz).map_err(|_| FileError::malformed(path, format!("{} is not in kHz", quoted(&text))))
}

fn quoted(text: &str) -> String {
    format!("{:?}", text.chars().take(40).collect::<String>())
}

/// Writes one value to an attribute that exists.
pub fn write(path: &Path, value: &str) -> Result<(), FileError> {
    OpenFile::open(path, true)?
        .write(format!("{value}\n").as_bytes())
        .map_err(|error| FileError::new(format!("write {value:?} to"), path, error))
}

/// Whether `path` is outside the kernel's sysfs. Such a file holds just what was written to it.
pub fn is_ordinary(path: &Path) -> bool {
    statfs(path).is_ok_and(|found| found.filesystem_type() != SYSFS_MAGIC)
}

/// Reads `0 1 2`, `0-3,8` or a mixture, ascending and without repeats.
pub fn parse_cpu_list(text: &str) -> Option<Vec<usize>> {
    let mut cpus = Vec::new();
    for item in text.split([' ', ',', '\t', '\n']).filter(|item| !item.is_empty()) {
        let (first, last) = item.split_once('-').unwrap_or((item, item));
        let (first, last): (usize, usize) = (first.parse().ok()?, last.parse().ok()?);
        if first > last || last >= MAX_CPUS || cpus.len() > MAX_CPUS {
            return None;
        }
        cpus.extend(first..=last);
    }
    cpus.sort_unstable();
    cpus.dedup();
    Some(cpus)
}

/// A file kept open between samples. Using it does not allocate.
#[derive(Debug)]
pub struct OpenFile {
    file: File,
    path: PathBuf,
    for_writing: bool,
    is_ordinary: bool,
}

impl OpenFile {
    pub fn open(path: &Path, for_writing: bool) -> Result<Self, FileError> {
        let action = if for_writing { "write to" } else { "read" };
        let file = open(path, for_writing).map_err(|error| FileError::new(action, path, error))?;
        let is_ordinary =
            fstatfs(&file).is_ok_and(|found| ![SYSFS_MAGIC, PROC_SUPER_MAGIC].contains(&found.filesystem_type()));
        Ok(Self { file, path: path.to_owned(), for_writing, is_ordinary })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn file(&self) -> &File {
        &self.file
    }

    /// Whether this is an ordinary file and not the kernel's.
    pub fn is_ordinary(&self) -> bool {
        self.is_ordinary
    }

    /// An ordinary file may have been replaced by a new one of the same name.
    fn follow(&mut self) -> io::Result<()> {
        if self.is_ordinary && self.file.metadata()?.nlink() == 0 {
            self.file = open(&self.path, self.for_writing)?;
        }
        Ok(())
    }

    /// One `pread`. At offset 0 the kernel makes the content afresh.
    pub fn read_at(&mut self, buffer: &mut [u8], offset: usize) -> io::Result<usize> {
        if offset == 0 {
            self.follow()?;
        }
        self.file.read_at(buffer, offset as u64)
    }

    /// Replaces the content.
    pub fn write(&mut self, line: &[u8]) -> io::Result<()> {
        self.follow()?;
        self.file.write_all_at(line, 0)?;
        if self.is_ordinary {
            self.file.set_len(line.len() as u64)?;
        }
        Ok(())
    }

    pub fn read_frequency(&mut self) -> io::Result<KiloHertz> {
        let mut buffer = [0; 24];
        let length = self.read_at(&mut buffer, 0)?;
        let number = str::from_utf8(buffer[..length].trim_ascii()).ok().and_then(|text| text.parse().ok());
        number.map(KiloHertz).ok_or_else(|| io::ErrorKind::InvalidData.into())
    }

    /// Writes plain decimal: a leading zero would be taken for octal.
    pub fn write_frequency(&mut self, frequency: KiloHertz) -> io::Result<()> {
        let mut line = [b'\n'; 11];
        let (mut start, mut rest) = (line.len() - 1, frequency.0);
        loop {
            start -= 1;
            line[start] = b'0' + (rest % 10) as u8;
            rest /= 10;
            if rest == 0 {
                return self.write(&line[start..]);
            }
        }
    }
}

/// Writes the devices of one class, each given as its name and `file=value` words.
#[cfg(test)]
pub fn fake_class(sysfs: &Path, class: &str, devices: &[(&str, &str)]) {
    for (name, files) in devices {
        let folder = sysfs.join("class").join(class).join(name);
        std::fs::create_dir_all(&folder).unwrap();
        for (file, value) in files.split(' ').filter_map(|word| word.split_once('=')) {
            std::fs::write(folder.join(file), format!("{value}\n")).unwrap();
        }
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    #[test]
    fn cpu_lists_come_in_both_of_the_kernels_forms() {
        assert_eq!(parse_cpu_list("4 5 6 \n"), Some(vec![4, 5, 6]));
        assert_eq!(parse_cpu_list("8,0-2,1"), Some(vec![0, 1, 2, 8]));
        assert_eq!(parse_cpu_list(""), Some(vec![]));
        for bad in ["3-1", "x", "-1", "0-99999999999", "1-"] {
            assert_eq!(parse_cpu_list(bad), None, "{bad}");
        }
    }

    #[test]
    fn a_shorter_value_leaves_no_tail_and_a_replaced_file_is_followed() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("speed");
        fs::write(&path, "<unsupported>\n").unwrap();
        let mut file = OpenFile::open(&path, true).unwrap();
        for khz in [u32::MAX, 408_000, 0] {
            file.write_frequency(KiloHertz(khz)).unwrap();
            assert_eq!(fs::read_to_string(&path).unwrap(), format!("{khz}\n"));
        }
        fs::write(folder.path().join("new"), "600000\n").unwrap();
        fs::rename(folder.path().join("new"), &path).unwrap();
        assert_eq!(file.read_frequency().unwrap(), KiloHertz(600_000));
    }

    #[test]
    fn an_endless_attribute_is_refused() {
        assert!(read(Path::new("/dev/zero")).unwrap_err().to_string().contains("longer than"));
    }
}
