//! What the service is started with.

use std::path::PathBuf;
use std::time::Duration;

/// What to govern, and how.
#[derive(Clone, Debug)]
pub struct Options {
    /// Read again at each reload. None for the standard one.
    pub config: Option<PathBuf>,
    pub sysfs: PathBuf,
    pub procfs: PathBuf,
    pub state_dir: PathBuf,
    pub is_dry_run: bool,
    /// Log each change of frequency, as a dry run always does.
    pub logs_changes: bool,
    pub duration: Option<Duration>,
}
