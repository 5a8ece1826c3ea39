//! The result of a trial, and the file that keeps it. Fields may be added, but never changed.

use std::fs::{self, DirBuilder, Permissions};
use std::os::unix::fs::{DirBuilderExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use serde::{Deserialize, Serialize};

use super::target::TargetStatus;
use crate::control::Share;
use crate::daemon::options::STANDARD_STATE_DIR;
use crate::input::printable;
use crate::linux::{FileError, read_bounded};

pub const TRIAL_VERSION: u32 = 1;
const FILE: &str = "trial.json";
/// Unlike the standard state directory, it outlives a reboot.
const STANDARD_DATA_DIR: &str = "/var/lib/fluidfreq";
const MAX_BYTES: u64 = 64 << 10;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TrialResult {
    pub version: u32,
    /// In seconds since 1970.
    pub finished_at: u64,
    pub seconds: f64,
    /// Each is one block under either governor.
    pub pairs: usize,
    pub meter: String,
    /// The machine's own governors.
    pub against: String,
    pub target: TargetStatus,
    pub outcome: TrialOutcome,
    /// The share of the meter's power that fluidfreq saved. A loss is negative.
    pub saving: Share,
    /// By what share the CPUs ran more cycles under fluidfreq.
    pub work_change: Option<Share>,
    /// Whether the requests are those of the `[feedback]` histogram, and not those that the observer saw.
    pub has_feedback: bool,
    pub governor: Arm,
    pub fluidfreq: Arm,
}

/// Which side of zero the saving's whole interval is on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum TrialOutcome {
    Saving,
    Loss,
    NoDifferenceYet,
}

/// Means over the blocks under one governor.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Arm {
    pub watts: f64,
    pub busy_cpus: f64,
    pub cycles_per_second: f64,
    pub requests_per_second: Option<f64>,
    /// Its range reaches up to the requests that may have been late.
    pub late: Option<Share>,
}

/// Where the result is kept for the daemon of one state directory.
#[derive(Debug)]
pub struct TrialFile {
    /// Best first. A container may be unable to write the first.
    folders: Vec<PathBuf>,
    /// The latest file and its time, when this was last looked at, and what it held.
    known: Option<(SystemTime, PathBuf)>,
    pub content: Option<Result<TrialResult, FileError>>,
}

impl TrialFile {
    pub fn beside(state_dir: &Path) -> Self {
        let lasting = (state_dir == Path::new(STANDARD_STATE_DIR)).then(|| STANDARD_DATA_DIR.into());
        Self { folders: lasting.into_iter().chain([state_dir.to_owned()]).collect(), known: None, content: None }
    }

    /// Reads the latest result, if it is another than before.
    pub fn refresh(&mut self) {
        let dated = |path: PathBuf| Some((path.metadata().ok()?.modified().ok()?, path));
        let latest = self.folders.iter().filter_map(|folder| dated(folder.join(FILE))).max();
        if latest != self.known {
            self.content = latest.as_ref().map(|(_, path)| read(path));
            self.known = latest;
        }
    }

    /// Replaces the result, all at once.
    pub fn save(&self, result: &TrialResult) -> Result<(), FileError> {
        let save_in = |folder: &PathBuf| {
            let (path, draft) = (folder.join(FILE), folder.join("trial.draft"));
            let write = || {
                DirBuilder::new().recursive(true).mode(0o755).create(folder)?;
                fs::write(&draft, serde_json::to_string_pretty(result)? + "\n")?;
                fs::set_permissions(&draft, Permissions::from_mode(0o644))?;
                fs::File::open(&draft)?.sync_all()?;
                fs::rename(&draft, &path)
            };
            write().map_err(|error| FileError::new("write", &path, error))
        };
        self.folders.iter().skip(1).fold(save_in(&self.folders[0]), |saved, folder| saved.or_else(|_| save_in(folder)))
    }
}

fn read(path: &Path) -> Result<TrialResult, FileError> {
    let document: serde_json::Value = serde_json::from_slice(&read_bounded(path, MAX_BYTES)?).unwrap_or_default();
    if let Some(version) = document["version"].as_u64().filter(|&version| version != u64::from(TRIAL_VERSION)) {
        return Err(FileError::malformed(path, format!("it has version {version}, which is another release's")));
    }
    let result: TrialResult =
        serde_json::from_value(document).map_err(|_| FileError::malformed(path, "it is damaged"))?;
    Ok(TrialResult { meter: printable(&result.meter), against: printable(&result.against), ..result })
}

#[cfg(test)]
impl TrialResult {
    /// A made-up result with every field of the first version.
    pub fn example() -> Self {
        serde_json::from_str(include_str!("../../../tests/data/trial-v1.json")).unwrap()
    }
}
