//! Putting a policy back. Every step may be repeated, so a restore can itself be killed.

use std::path::Path;

use nix::errno::Errno;

use super::saved_settings::{SavedSettings, USERSPACE, tunables_folder};
use crate::linux::attribute::{self, FileError, OpenFile};
use crate::linux::cpufreq::{Cpufreq, Limit, NO_MAX, NO_MIN, is_claimed, settle};
use crate::linux::note::Note;
use crate::machine::Backend;
use crate::units::KiloHertz;

/// Governors that never leave a busy CPU slow, in order of preference.
const SAFE_GOVERNORS: [&str; 4] = ["schedutil", "ondemand", "conservative", "performance"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Restored {
    Wholly,
    /// Someone else has chosen the one in force.
    ButForTheGovernor,
}

/// Puts back what `saved` describes, except what someone else has chosen since.
pub fn restore(cpufreq: &Cpufreq, saved: &SavedSettings, notes: &mut Vec<Note>) -> Result<Restored, FileError> {
    let folder = cpufreq.folder().join(&saved.name);
    if !folder.exists() && cpufreq.folder().is_dir() {
        notes.push(Note::info(&saved.name, "nothing to restore: the policy is gone, and its settings with it"));
        return Ok(Restored::Wholly);
    }
    while_online(cpufreq, &saved.name, &saved.cpus, notes, |notes| {
        let limits = restore_limits(&folder, saved);
        restore_governor(&folder, saved, notes).and_then(|restored| limits.map(|()| restored))
    })
}

/// A policy with no CPU online cannot be read or written, yet keeps its settings for when one
/// returns: it would come back pinned. So one of its CPUs is started for the moment that it takes.
fn while_online<T>(
    cpufreq: &Cpufreq,
    name: &str,
    cpus: &[usize],
    notes: &mut Vec<Note>,
    work: impl FnOnce(&mut Vec<Note>) -> Result<T, FileError>,
) -> Result<T, FileError> {
    let governor = cpufreq.folder().join(name).join("scaling_governor");
    let switch = |cpu: usize| cpufreq.cpu_folder(cpu).join("online");
    let is_offline = attribute::read(&governor).is_err_and(|error| error.is(Errno::EBUSY));
    let wake = |&&cpu: &&usize| {
        attribute::read(&switch(cpu)).is_ok_and(|state| state == "0") && attribute::write(&switch(cpu), "1").is_ok()
    };
    let Some(&cpu) = cpus.iter().filter(|_| is_offline).find(wake) else { return work(notes) };
    let outcome = work(notes);
    notes.push(match attribute::write(&switch(cpu), "0") {
        Ok(()) => Note::info(name, format!("CPU {cpu} was brought online for this, and is offline again")),
        Err(error) => Note::warning(name, format!("CPU {cpu} was brought online for this, and still is: {error}")),
    });
    outcome
}

fn restore_limits(folder: &Path, saved: &SavedSettings) -> Result<(), FileError> {
    let driver = attribute::read_name(&folder.join("scaling_driver")).ok();
    // Another driver starts with fresh requests.
    let Some(max) = saved.max.filter(|_| driver.is_none() || driver == saved.driver) else { return Ok(()) };
    let mut governor = OpenFile::open(&folder.join("scaling_governor"), true)?;
    let (min_file, max_file) = (folder.join("scaling_min_freq"), folder.join("scaling_max_freq"));
    settle(&mut governor);
    restore_limit(&max_file, max, NO_MAX)?;
    settle(&mut governor);
    if let Some(min) = saved.min {
        // The first release parked the minimum, which then reads as the maximum. A lower one was written by someone after us.
        let is_parked = attribute::read_frequency(&min_file).ok() >= attribute::read_frequency(&max_file).ok();
        if is_parked || governor.is_ordinary() || matches!(min, Limit::Read(_)) {
            restore_limit(&min_file, min, NO_MIN)?;
            settle(&mut governor);
        }
    }
    Ok(())
}

fn restore_limit(file: &Path, limit: Limit, nothing: KiloHertz) -> Result<(), FileError> {
    // Writing back a limit that still holds could turn a passing cap into a lasting one.
    if matches!(limit, Limit::Read(seen) if attribute::read_frequency(file).ok() == Some(seen)) {
        return Ok(());
    }
    attribute::write(file, &limit.or(nothing).0.to_string())
}

fn restore_governor(folder: &Path, saved: &SavedSettings, notes: &mut Vec<Note>) -> Result<Restored, FileError> {
    let SavedSettings { name, governor, replacement, .. } = saved;
    let file = folder.join("scaling_governor");
    let found = attribute::read_name(&file).unwrap_or_else(|_| replacement.clone());
    if found != *replacement && found != *governor {
        notes.push(Note::info(name, format!("left with {found}, which someone else chose")));
        return Ok(Restored::ButForTheGovernor);
    }
    if found != *governor
        && let Err(error) = attribute::write(&file, governor)
    {
        let Some(other) = leave_userspace(folder, &found) else { return Err(error) };
        notes.push(Note::warning(name, format!("left with {other} in place of {governor}: {error}")));
        return Ok(Restored::Wholly);
    }
    if let Some(speed) = &saved.setspeed {
        attribute::write(&folder.join("scaling_setspeed"), speed)?;
    }
    restore_tunables(folder, saved, notes);
    let limits = if saved.max.is_some() { " and the limits" } else { "" };
    notes.push(Note::info(name, format!("restored {governor}{limits}")));
    Ok(Restored::Wholly)
}

pub fn restore_tunables(folder: &Path, saved: &SavedSettings, notes: &mut Vec<Note>) {
    let tunables = tunables_folder(folder, &saved.governor);
    // One tunable may bound another, so those refused get a second turn.
    for is_last_turn in [false, true] {
        for (tunable, value) in &saved.tunables {
            let file = tunables.join(tunable);
            if attribute::read(&file).is_ok_and(|now| now != *value)
                && let (Err(error), true) = (attribute::write(&file, value), is_last_turn)
            {
                notes.push(Note::warning(&saved.name, error));
            }
        }
    }
}

/// Replaces `userspace` with the best governor that the kernel will take, trying listed ones first.
fn leave_userspace(folder: &Path, found: &str) -> Option<&'static str> {
    let listed = attribute::read(&folder.join("scaling_available_governors")).unwrap_or_default();
    let mut candidates = SAFE_GOVERNORS;
    candidates.sort_by_key(|candidate| !listed.split_whitespace().any(|name| name == *candidate));
    let is_taken = |name: &&str| attribute::write(&folder.join("scaling_governor"), name).is_ok();
    candidates.into_iter().filter(|_| found == USERSPACE).find(is_taken)
}

/// Frees a policy that looks pinned, when its own settings are lost. Its limits go to the
/// kernel's defaults, so an administrator's are dropped, and the note says so.
pub fn unpin(cpufreq: &Cpufreq, name: &str, notes: &mut Vec<Note>) -> Result<(), FileError> {
    if is_claimed(&cpufreq.folder().join(name).join("scaling_governor")) {
        notes.push(Note::warning(name, "left alone: another fluidfreq governs it"));
        return Ok(());
    }
    while_online(cpufreq, name, &cpufreq.cpus_of(name), notes, |notes| {
        // What cannot be described cannot have been governed.
        let Ok(policy) = cpufreq.describe(name) else { return Ok(()) };
        let (reading, range) = (&policy.reading, policy.steps.range());
        let is_userspace = reading.governor == USERSPACE;
        let is_parked = reading.max.is_some() && reading.min >= reading.max;
        let mut governor = OpenFile::open(&policy.folder.join("scaling_governor"), true)?;
        let may_be_ours = match policy.backend {
            Backend::Limits => true,
            Backend::SetspeedAndCeiling => is_userspace,
            Backend::Setspeed => !policy.lists(USERSPACE),
        };
        if is_parked || (may_be_ours && policy.limits().max < range.max) {
            let (min, max) = if governor.is_ordinary() { (range.min, range.max) } else { (NO_MIN, NO_MAX) };
            attribute::write(&policy.folder.join("scaling_max_freq"), &max.0.to_string())?;
            if is_parked && reading.min > Some(range.min) {
                attribute::write(&policy.folder.join("scaling_min_freq"), &min.0.to_string())?;
            }
            settle(&mut governor);
            notes.push(Note::warning(name, "released the limits; set them again if you had your own"));
        }
        if is_userspace {
            if let Some(other) = leave_userspace(&policy.folder, USERSPACE) {
                notes.push(Note::warning(name, format!("switched to {other}; set another governor if you had one")));
            } else {
                attribute::write(&policy.folder.join("scaling_setspeed"), &range.max.0.to_string())?;
                notes.push(Note::warning(name, format!("set to {}, since no other governor is to be had", range.max)));
            }
        }
        Ok(())
    })
}
