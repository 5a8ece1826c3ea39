//! `fluidfreq run`.

use std::io::Write;
use std::time::Duration;

use super::{Failure, MachineArgs};
use crate::daemon::{Options, Service, ServiceError};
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
    machine: MachineArgs,
}

impl From<ServiceError> for Failure {
    fn from(error: ServiceError) -> Self {
        match error {
            ServiceError::Machine(message) => Self::Machine(message),
            ServiceError::Other(message) => Self::Other(message),
        }
    }
}

pub fn run(args: Args, _out: &mut dyn Write) -> Result<(), Failure> {
    let config = args.machine.load_config()?;
    let options = Options {
        config: args.machine.config,
        sysfs: args.machine.sysfs,
        procfs: args.machine.procfs,
        state_dir: args.machine.state_dir,
        is_dry_run: args.dry_run,
        logs_changes: args.verbose,
        duration: args.duration,
    };
    Ok(Service::start(options, config)?.run()?)
}
