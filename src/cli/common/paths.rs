//! The flags of every command that touches the machine.

use std::path::PathBuf;

use crate::config::Config;
use crate::daemon::{Options, STANDARD_STATE_DIR};
use crate::input::InputError;

#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Paths")]
pub struct PathArgs {
    /// The configuration; conf.d/*.toml beside it is read too [default: /etc/fluidfreq/config.toml]
    #[arg(long, value_name = "FILE")]
    pub config: Option<PathBuf>,
    /// Where sysfs is mounted
    #[arg(long, value_name = "DIR", default_value = "/sys")]
    pub sysfs: PathBuf,
    /// Where procfs is mounted
    #[arg(long, value_name = "DIR", default_value = "/proc")]
    pub procfs: PathBuf,
    /// Where the saved settings, the lock and the status socket are kept
    #[arg(long, value_name = "DIR", default_value = STANDARD_STATE_DIR)]
    pub state_dir: PathBuf,
}

impl PathArgs {
    /// Those of a plain `run` with these paths.
    pub fn daemon_options(&self) -> Options {
        let Self { config, sysfs, procfs, state_dir } = self.clone();
        Options { config, sysfs, procfs, state_dir, is_dry_run: false, change_gap: None, duration: None }
    }

    pub fn load_config(&self) -> Result<Config, InputError> {
        Config::load(self.config.as_deref())
    }
}
