//! `fluidfreq run`.

use std::io::{self, IsTerminal, Write};
use std::time::Duration;

use super::common::{Failure, PathArgs};
use crate::daemon::{Options, Service, ServiceError, await_driver};
use crate::linux::unmap_start_up_pages;
use crate::render::write_dry_run;
use crate::units::parse_duration;

/// On a terminal, a dry run's changes are shown no more often.
const CALM_GAP: Duration = Duration::from_secs(2);

#[derive(Debug, clap::Args)]
pub struct Args {
    /// Write nothing, log the changes that would be made, and end with a summary
    #[arg(long)]
    dry_run: bool,
    /// Stop after this long, such as 10s
    #[arg(long, value_name = "TIME", value_parser = parse_duration)]
    duration: Option<Duration>,
    /// Log every change of frequency, as a dry run does unless it is on a terminal
    #[arg(long)]
    verbose: bool,
    #[command(flatten)]
    paths: PathArgs,
}

pub fn run(args: Args, out: &mut dyn Write) -> Result<(), Failure> {
    let config = args.paths.load_config()?;
    let gap = if io::stderr().is_terminal() && !args.verbose { CALM_GAP } else { Duration::ZERO };
    let change_gap = (args.dry_run || args.verbose).then_some(gap);
    let options =
        Options { is_dry_run: args.dry_run, change_gap, duration: args.duration, ..args.paths.daemon_options() };
    let has_waited = await_driver(&options).map_err(ServiceError::Start)?;
    let config = if has_waited { args.paths.load_config()? } else { config };
    unmap_start_up_pages();
    let last_status = Service::start(options, config)?.run()?;
    Ok(if args.dry_run { write_dry_run(&last_status, out) } else { Ok(()) }?)
}
