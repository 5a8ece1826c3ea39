//! `fluidfreq config`.

use std::io::Write;

use super::common::{Failure, PathArgs};
use crate::config::Config;
use crate::input::printable;

#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(flatten)]
    paths: PathArgs,
}

pub fn run(args: Args, out: &mut dyn Write) -> Result<(), Failure> {
    let files = Config::files(args.paths.config.as_deref())?;
    let config = Config::read(&files)?;
    if files.is_empty() {
        writeln!(out, "# There is no configuration file. These are the defaults.")?;
    }
    for path in &files {
        writeln!(out, "# Read from {}", printable(&path.to_string_lossy()))?;
    }
    Ok(write!(out, "\n{config}")?)
}
