//! What `fluidfreq profile` prints.

use std::io::{self, Write};

use super::status::wording;
use super::table::{Align, write_table};
use crate::daemon::{NamedTarget, Profile, Status};

/// The least width of a target, so that the uses stand in the same place on most machines.
const TARGET_WIDTH: usize = 20;

/// The daemon's answer to a switch.
pub fn write_profile_switch(status: &Status, out: &mut dyn Write) -> io::Result<()> {
    let profile = &status.profile;
    let target = profile.target().map(wording::aim);
    let run = if status.dry_run { "The dry run's profile" } else { "The profile" };
    writeln!(out, "{run} is now {}: {}.", wording::profile(profile), target.unwrap_or_default())?;
    if profile.manual {
        writeln!(out, "It holds until `fluidfreq profile --auto` or a restart. To keep it, set it under [supply].")?;
    }
    Ok(())
}

/// A line for each profile.
pub fn write_profiles(profile: &Profile, is_running: bool, out: &mut dyn Write) -> io::Result<()> {
    let row = |entry: &NamedTarget| {
        let mark = if is_running && entry.name == profile.active { '*' } else { ' ' };
        let uses = match (entry.name == profile.mains, entry.name == profile.battery) {
            (true, true) => "for mains and battery",
            (true, false) => "for mains",
            (false, true) => "for battery",
            (false, false) if profile.low_battery.as_ref() == Some(&entry.name) => "for a low battery",
            (false, false) => "",
        };
        [format!("{mark} {}", entry.name), format!("{:TARGET_WIDTH$}", wording::aim(entry.target)), uses.into()]
    };
    write_table(out, &profile.available.iter().map(row).collect::<Vec<_>>(), Align::Left)?;
    if is_running { writeln!(out, "In force: {}.", wording::profile(profile)) } else { Ok(()) }
}
