//! `fluidfreq profile`.

use std::io::{self, Write};

use super::status::wording;
use super::{Failure, MachineArgs};
use crate::daemon::snapshot::Profile;
use crate::daemon::{Ask, AskError, ask, configured_profiles};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The profile to switch to, until the daemon is restarted; without it, the profiles are listed
    #[arg(value_parser = parse_name)]
    name: Option<String>,
    /// Go back to the configured profiles for mains and battery
    #[arg(long, conflicts_with = "name")]
    auto: bool,
    #[command(flatten)]
    machine: MachineArgs,
}

/// The daemon knows the names. This only keeps the request within its size.
fn parse_name(text: &str) -> Result<String, &'static str> {
    if text.len() <= 64 { Ok(text.into()) } else { Err("a profile's name has at most 64 characters") }
}

pub fn run(args: Args, out: &mut dyn Write) -> Result<(), Failure> {
    if args.auto || args.name.is_some() {
        let snapshot = ask(&args.machine.state_dir, Ask::Profile(args.name))?;
        let profile = &snapshot.profile;
        let target = profile.available.iter().find(|it| it.name == profile.active).map(|it| wording::aim(it.target));
        let run = if snapshot.dry_run { "The dry run's profile" } else { "The profile" };
        writeln!(out, "{run} is now {}: {}.", wording::profile(profile), target.unwrap_or_default())?;
        if profile.manual {
            writeln!(
                out,
                "It holds until `fluidfreq profile --auto` or a restart. To keep it, set it under [supply]."
            )?;
        }
        return Ok(());
    }
    match ask(&args.machine.state_dir, Ask::Status) {
        Ok(snapshot) => Ok(list(&snapshot.profile, true, out)?),
        Err(AskError::Absent(_) | AskError::Dead(_)) => {
            list(&configured_profiles(&args.machine.load_config()?), false, out)?;
            Ok(writeln!(out, "The daemon is not running, so none is in force.")?)
        }
        Err(error) => Err(error.into()),
    }
}

fn list(profile: &Profile, is_running: bool, out: &mut dyn Write) -> io::Result<()> {
    let width = profile.available.iter().map(|it| it.name.len()).max().unwrap_or_default();
    for entry in &profile.available {
        let mark = if is_running && entry.name == profile.active { '*' } else { ' ' };
        let uses = match (entry.name == profile.mains, entry.name == profile.battery) {
            (true, true) => "for mains and battery",
            (true, false) => "for mains",
            (false, true) => "for battery",
            (false, false) => "",
        };
        let line = format!("{mark} {:width$}  {:20}  {uses}", entry.name, wording::aim(entry.target));
        writeln!(out, "{}", line.trim_end())?;
    }
    if is_running { writeln!(out, "In force: {}.", wording::profile(profile)) } else { Ok(()) }
}
