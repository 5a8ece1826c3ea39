//! `fluidfreq profile`.

use std::io::Write;

use super::common::{Failure, PathArgs, ValueError};
use crate::daemon::{Ask, AskError, ask, configured_profiles};
use crate::render::{write_profile_switch, write_profiles};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The profile to switch to, until the daemon is restarted; without it, the profiles are listed
    #[arg(value_parser = parse_name)]
    name: Option<String>,
    /// Follow the desktop's power switch and the power supply again
    #[arg(long, conflicts_with = "name")]
    auto: bool,
    #[command(flatten)]
    paths: PathArgs,
}

/// The daemon knows the names. This only keeps the request within its size.
fn parse_name(text: &str) -> Result<String, ValueError> {
    const LONGEST: usize = 64;
    if text.len() <= LONGEST { Ok(text.into()) } else { Err(ValueError::LongName(LONGEST)) }
}

pub fn run(args: Args, out: &mut dyn Write) -> Result<(), Failure> {
    if args.auto || args.name.is_some() {
        let status = ask(&args.paths.state_dir, Ask::Profile(args.name))?;
        return Ok(write_profile_switch(&status, out)?);
    }
    match ask(&args.paths.state_dir, Ask::Status) {
        Ok(status) => Ok(write_profiles(&status.profile, true, out)?),
        Err(AskError::Absent(_) | AskError::Dead(_)) => {
            write_profiles(&configured_profiles(&args.paths.load_config()?), false, out)?;
            Ok(writeln!(out, "The daemon is not running, so none is in force.")?)
        }
        Err(error) => Err(error.into()),
    }
}
