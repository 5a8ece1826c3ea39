//! `fluidfreq run`.

use std::io::Write;
use std::time::Duration;

use super::common::{Failure, PathArgs};
use crate::daemon::{Options, Service, ServiceError, await_driver};
use crate::units::parse_duration;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// Write nothing, and log each change that would be made
    #[arg(long)]
    dry_run: bool,
    /// Stop after this long, such as 10s
    #[arg(long, value_name = "TIME", value_parser = parse_duration)]
    duration: Option<Duration>,
    /// Log each change of frequency
    #[arg(long)]
    verbose: bool,
    #[command(flatten)]
    paths: PathArgs,
}

pub fn run(args: Args, _out: &mut dyn Write) -> Result<(), Failure> {
    let config = args.paths.load_config()?;
    let options = Options {
        config: args.paths.config.clone(),
        sysfs: args.paths.sysfs.clone(),
        procfs: args.paths.procfs.clone(),
        state_dir: args.paths.state_dir.clone(),
        is_dry_run: args.dry_run,
        logs_changes: args.verbose,
        duration: args.duration,
    };
    let has_waited = await_driver(&options).map_err(ServiceError::Start)?;
    let config = if has_waited { args.paths.load_config()? } else { config };
    Ok(Service::start(options, config)?.run()?)
}
