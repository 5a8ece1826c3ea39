//! `fluidfreq check`.

use std::io::Write;

use super::common::{Failure, PathArgs};
use crate::linux::diagnose;
use crate::render::{write_diagnosis, write_json};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    paths: PathArgs,
}

pub fn run(args: Args, out: &mut dyn Write) -> Result<(), Failure> {
    let PathArgs { sysfs, procfs, state_dir, .. } = &args.paths;
    let report = diagnose(sysfs, procfs, state_dir, &args.paths.load_config()?);
    if args.json {
        write_json(out, &report)?;
    } else {
        write_diagnosis(&report, out)?;
    }
    if report.governable { Ok(()) } else { Err(Failure::Machine("this machine cannot be governed".into())) }
}
