//! The state directory: the instance lock, and the saved settings that outlive a killed run.

use std::fs::{self, DirBuilder, File, OpenOptions};
use std::io::{self, Write};
use std::os::unix::fs::{DirBuilderExt, FileExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use nix::errno::Errno;
use nix::fcntl::{Flock, FlockArg};
use nix::libc;
use serde::{Deserialize, Serialize};

use super::saved_settings::SavedSettings;
use crate::linux::attribute::{self, FileError};

const FORMAT_VERSION: u32 = 1;
const LOCK: &str = "lock";
/// Two copies, so that damage to one loses nothing. The first is never older than the second.
const COPIES: [&str; 2] = ["settings.toml", "settings.spare.toml"];
/// Ten times what the kernel's limit of 8192 policies would take.
const MAX_STATE_BYTES: u64 = 32 << 20;
/// A killed process holds its lock until its last thread has left the kernel.
const LOCK_PATIENCE: Duration = Duration::from_secs(2);

/// Why the state directory cannot be used.
#[derive(Debug, thiserror::Error)]
pub enum StateError {
    #[error("fluidfreq is already running{}; stop it first (it holds {})", by(*.pid), .lock.display())]
    Locked { lock: PathBuf, pid: Option<u32> },
    #[error("{0}; run as root, or name a writable directory with --state-dir")]
    Unusable(#[from] FileError),
}

fn by(pid: Option<u32>) -> String {
    pid.map(|pid| format!(" as process {pid}")).unwrap_or_default()
}

/// The content of a state file.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct SavedState {
    version: u32,
    /// Settings mean nothing after a reboot.
    boot_id: Option<String>,
    policies: Vec<SavedSettings>,
}

/// The state directory, held by this process alone.
#[derive(Debug)]
pub struct StateDir {
    folder: PathBuf,
    boot_id: Option<String>,
    _lock: Option<Flock<File>>,
}

impl StateDir {
    /// Creates the directory if need be, and locks it.
    pub fn create(folder: &Path, procfs: &Path) -> Result<Self, StateError> {
        let created = DirBuilder::new().recursive(true).mode(0o755).create(folder);
        created.map_err(|error| FileError::new("create", folder, error))?;
        let path = folder.join(LOCK);
        let file = open_lock(&path, true).map_err(|error| FileError::new("create", &path, error))?;
        let lock = lock(file, &path)?;
        // The number only improves a message, and a full disk is reported when it matters.
        let _ = lock.set_len(0).and_then(|()| lock.write_all_at(format!("{}\n", std::process::id()).as_bytes(), 0));
        Ok(Self::new(folder, procfs, Some(lock)))
    }

    /// Locks the directory without needing to write there. It may be full, read-only or absent.
    pub fn open(folder: &Path, procfs: &Path) -> Result<Self, StateError> {
        let path = folder.join(LOCK);
        let lock = match open_lock(&path, true).or_else(|_| open_lock(&path, false)) {
            Ok(file) => Some(lock(file, &path)?),
            Err(error) if error.kind() == io::ErrorKind::PermissionDenied && Self::has_settings(folder) => {
                return Err(FileError::new("open", &path, error).into());
            }
            Err(_) => None,
        };
        Ok(Self::new(folder, procfs, lock))
    }

    fn new(folder: &Path, procfs: &Path, lock: Option<Flock<File>>) -> Self {
        let boot_id = attribute::read_name(&procfs.join("sys/kernel/random/boot_id")).ok();
        Self { folder: folder.to_owned(), boot_id, _lock: lock }
    }

    /// Returns when no process holds `folder`.
    pub fn await_release(folder: &Path) {
        let Ok(mut file) = open_lock(&folder.join(LOCK), false) else { return };
        while let Err((same, Errno::EINTR)) = Flock::lock(file, FlockArg::LockExclusive) {
            file = same;
        }
    }

    /// The process that last took `folder` to govern.
    pub fn holder(folder: &Path) -> Option<u32> {
        holder(&folder.join(LOCK))
    }

    /// Whether a run, living or dead, has settings saved in `folder`.
    pub fn has_settings(folder: &Path) -> bool {
        COPIES.iter().any(|copy| folder.join(copy).symlink_metadata().is_ok())
    }

    /// The settings saved since this boot. An error means that every copy is damaged.
    pub(super) fn load(&self) -> Result<Vec<SavedSettings>, FileError> {
        let mut damage = None;
        for path in COPIES.map(|copy| self.folder.join(copy)) {
            let bytes = attribute::read_bounded(&path, MAX_STATE_BYTES);
            match bytes
                .and_then(|bytes| decode(&bytes).map_err(|problem| FileError::malformed(&path, problem.to_string())))
            {
                Ok(state) if state.boot_id.as_ref().zip(self.boot_id.as_ref()).is_some_and(|(a, b)| a != b) => {
                    return Ok(Vec::new());
                }
                Ok(state) => return Ok(state.policies),
                Err(error) if error.is(Errno::ENOENT) || error.is(Errno::ENOTDIR) => {}
                Err(error) => damage = damage.or(Some(error)),
            }
        }
        damage.map_or(Ok(Vec::new()), Err)
    }

    /// Replaces the saved settings, atomically. A power cut voids them anyway, so nothing is synced.
    pub(super) fn save(&self, policies: Vec<SavedSettings>) -> Result<(), FileError> {
        let draft = self.folder.join("settings.draft");
        if policies.is_empty() {
            let _ = fs::remove_file(draft);
            return COPIES.iter().rev().try_for_each(|copy| remove(&self.folder.join(copy)));
        }
        let text = encode(&SavedState { version: FORMAT_VERSION, boot_id: self.boot_id.clone(), policies });
        let text = text.map_err(|error| FileError::malformed(&draft, error.to_string()))?;
        for path in COPIES.map(|copy| self.folder.join(copy)) {
            let _ = fs::remove_file(&draft);
            let file = OpenOptions::new().write(true).create_new(true).mode(0o644).open(&draft);
            if let Err(error) =
                file.and_then(|mut it| it.write_all(text.as_bytes())).and_then(|()| fs::rename(&draft, &path))
            {
                let _ = fs::remove_file(&draft);
                return Err(FileError::new("write", &path, error));
            }
        }
        Ok(())
    }
}

fn remove(path: &Path) -> Result<(), FileError> {
    if path.symlink_metadata().is_err() {
        return Ok(());
    }
    fs::remove_file(path).or_else(|error| fs::remove_dir(path).map_err(|_| FileError::new("remove", path, error)))
}

fn holder(lock: &Path) -> Option<u32> {
    attribute::read(lock).ok()?.parse().ok().filter(|pid| (1..=i32::MAX as u32).contains(pid))
}

/// Only the owner may open it, since whoever can open it can hold it.
fn open_lock(path: &Path, create: bool) -> io::Result<File> {
    let flags = libc::O_NOFOLLOW | libc::O_NONBLOCK;
    OpenOptions::new()
        .read(true)
        .write(create)
        .create(create)
        .truncate(false)
        .mode(0o600)
        .custom_flags(flags)
        .open(path)
}

fn lock(mut file: File, path: &Path) -> Result<Flock<File>, StateError> {
    let start = Instant::now();
    loop {
        match Flock::lock(file, FlockArg::LockExclusiveNonblock) {
            Ok(lock) => return Ok(lock),
            Err((same, Errno::EWOULDBLOCK)) if start.elapsed() < LOCK_PATIENCE => file = same,
            Err((_, Errno::EWOULDBLOCK)) => {
                return Err(StateError::Locked { lock: path.to_owned(), pid: holder(path) });
            }
            Err((_, errno)) => return Err(FileError::new("lock", path, errno.into()).into()),
        }
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// The first line, with a 64-bit FNV-1a hash of the rest: TOML cut short is often still TOML.
pub fn checksum_line(body: &str) -> String {
    let hash = body
        .bytes()
        .fold(0xcbf2_9ce4_8422_2325_u64, |hash, byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3));
    format!("checksum = \"{hash:016x}\"")
}

fn encode(state: &SavedState) -> Result<String, toml::ser::Error> {
    toml::to_string(state).map(|body| format!("{}\n{body}", checksum_line(&body)))
}

/// Why a state file cannot be believed.
#[derive(Debug, PartialEq, thiserror::Error)]
pub enum DecodeError {
    #[error("it is damaged")]
    Damaged,
    #[error("it was written by another version of fluidfreq")]
    OtherVersion,
    #[error("it holds an impossible name")]
    ImpossibleName,
}

pub fn decode(bytes: &[u8]) -> Result<SavedState, DecodeError> {
    let parts = str::from_utf8(bytes).ok().and_then(|text| text.split_once('\n'));
    let (_, body) = parts.filter(|(first, body)| *first == checksum_line(body)).ok_or(DecodeError::Damaged)?;
    let state = toml::from_str(body).ok().filter(|state: &SavedState| state.version == FORMAT_VERSION);
    let state = state.ok_or(DecodeError::OtherVersion)?;
    if state.policies.iter().all(SavedSettings::is_sound) { Ok(state) } else { Err(DecodeError::ImpossibleName) }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linux::cpufreq::Limit;
    use crate::units::KiloHertz;

    fn state(name: &str, version: u32) -> SavedState {
        let settings = SavedSettings {
            name: name.into(),
            cpus: vec![4, 5],
            driver: None,
            governor: "ondemand".into(),
            replacement: "userspace".into(),
            setspeed: None,
            min: Some(Limit::Unrequested),
            max: Some(Limit::Requested(KiloHertz(1_200_000))),
            tunables: [("up_threshold".into(), "60".into())].into(),
        };
        SavedState { version, boot_id: Some("b00t".into()), policies: vec![settings] }
    }

    #[test]
    fn every_truncation_and_every_flipped_bit_is_noticed() {
        let bytes = encode(&state("policy4", 1)).unwrap().into_bytes();
        assert_eq!(decode(&bytes), Ok(state("policy4", 1)));
        for index in 0..bytes.len() {
            assert!(decode(&bytes[..index]).is_err(), "cut at {index}");
            for bit in 0..8 {
                let mut damaged = bytes.clone();
                damaged[index] ^= 1 << bit;
                assert!(decode(&damaged).is_err(), "bit {bit} of byte {index}");
            }
        }
    }

    #[test]
    fn another_version_and_a_name_that_leaves_the_folder_are_refused() {
        let problem = |state| decode(encode(&state).unwrap().as_bytes()).unwrap_err();
        assert_eq!(problem(state("policy4", 2)), DecodeError::OtherVersion);
        assert_eq!(problem(state("../policy4", 1)), DecodeError::ImpossibleName);
    }
}
