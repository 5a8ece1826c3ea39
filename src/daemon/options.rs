//! What the service is started with.

use std::path::PathBuf;
use std::time::Duration;

pub const STANDARD_STATE_DIR: &str = "/run/fluidfreq";

/// What to govern, and how.
#[derive(Clone, Debug)]
pub struct Options {
    /// Read again at each reload. None for the standard one.
    pub config: Option<PathBuf>,
    pub sysfs: PathBuf,
    pub procfs: PathBuf,
    pub state_dir: PathBuf,
    pub is_dry_run: bool,
    /// Log changes of frequency, with at least this long from one line to the next.
    pub change_gap: Option<Duration>,
    pub duration: Option<Duration>,
}
