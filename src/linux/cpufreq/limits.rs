//! `scaling_min_freq` and `scaling_max_freq`, and whose limit they show.
//!
//! A write sets the one request that all of userspace shares. A read gives the tightest of
//! everyone's requests, the thermal framework's and the firmware's among them. An administrator's
//! cap and a passing one therefore read alike, and only an experiment tells them apart: change the
//! shared request, and see whether the limit moves.

use std::io;

use serde::{Deserialize, Serialize};

use super::visits::{Visited, Visits};
use super::write_backs::{Origin, WriteBacks};
use crate::linux::attribute::OpenFile;
use crate::units::KiloHertz;

/// The requests that ask for nothing.
pub const NO_MIN: KiloHertz = KiloHertz(0);
pub const NO_MAX: KiloHertz = KiloHertz(i32::MAX as u32);

/// What userspace had asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Limit {
    Unrequested,
    Requested(KiloHertz),
    /// The effective limit, before the experiment.
    Read(KiloHertz),
}

impl Limit {
    /// The value to write, given the one that asks for nothing.
    pub fn or(self, nothing: KiloHertz) -> KiloHertz {
        match self {
            Self::Unrequested => nothing,
            Self::Requested(frequency) | Self::Read(frequency) => frequency,
        }
    }

    /// The request behind a limit that read `before`, and `after` once the request was withdrawn.
    fn deduced(before: KiloHertz, after: KiloHertz) -> Self {
        if before == after { Self::Unrequested } else { Self::Requested(before) }
    }
}

/// Makes the kernel apply the limits now. It would otherwise do so later, from a work item, but
/// setting the governor that is already in force has no other effect and is synchronous.
pub fn settle(governor: &mut OpenFile) {
    let mut name = [0; 32];
    if let (false, Ok(length)) = (governor.is_ordinary(), governor.read_at(&mut name, 0)) {
        // The limits are updated before the driver is called, so its failure does not matter here.
        let _ = governor.write(&name[..length]);
    }
}

/// Writes a request and returns the limit that results.
fn try_out(file: &mut OpenFile, governor: &mut OpenFile, request: KiloHertz) -> io::Result<KiloHertz> {
    file.write_frequency(request)?;
    settle(governor);
    file.read_frequency()
}

/// `scaling_max_freq`, used to hold the frequency down without losing sight of other people's caps.
#[derive(Debug)]
pub struct Ceiling {
    file: OpenFile,
    /// The administrator's request, which ours has displaced.
    pub theirs: Limit,
    /// The request to leave behind. It differs while `theirs` may be a value of ours that was written back.
    pub to_restore: Limit,
    /// The highest limit that can be had: the administrator's, or a passing cap below it.
    pub reach: KiloHertz,
    /// The request in force, and the one before, which shows until the kernel has applied the change.
    ours: KiloHertz,
    previous: KiloHertz,
    visits: Option<Visits>,
    /// Whether a value has been seen whose writer had yet to close the file.
    awaits_close: bool,
    /// With `theirs` and `to_restore` as they were at each reading.
    write_backs: WriteBacks<(Limit, Limit)>,
    /// A value of ours that has been written back, and whether it is being obeyed, until that has been logged.
    pub written_back: Option<(KiloHertz, bool)>,
}

impl Ceiling {
    /// Finds out whose the present limit is. Leaves the request withdrawn until [`Self::set`].
    pub fn examine(mut file: OpenFile, governor: &mut OpenFile) -> io::Result<Self> {
        settle(governor);
        let seen = file.read_frequency()?;
        let mut ceiling = Self {
            visits: Visits::to(file.path()),
            awaits_close: false,
            file,
            theirs: Limit::Read(seen),
            to_restore: Limit::Read(seen),
            reach: seen,
            ours: seen,
            previous: seen,
            write_backs: WriteBacks::new(),
            written_back: None,
        };
        ceiling.adopt(seen, governor)?;
        Ok(ceiling)
    }

    /// Takes `seen` for the administrator's wish, unless it is ours or holds without any request.
    fn adopt(&mut self, seen: KiloHertz, governor: &mut OpenFile) -> io::Result<()> {
        let origin = self.write_backs.origin_of(seen);
        if let Origin::WrittenBack(then) = origin {
            return self.go_back(seen, then, governor);
        }
        self.theirs = if self.file.is_ordinary() {
            self.ours = seen;
            Limit::Requested(seen)
        } else {
            let free = try_out(&mut self.file, governor, NO_MAX)?;
            self.ours = NO_MAX;
            Limit::deduced(seen, free)
        };
        self.reach = seen;
        self.to_restore = self.theirs;
        if let Origin::Doubtful((_, then)) = origin {
            (self.to_restore, self.written_back) = (then, Some((seen, true)));
        }
        Ok(())
    }

    /// Follows a write-back of `seen`, which was read when `theirs` and `to_restore` were as in `then`.
    fn go_back(&mut self, seen: KiloHertz, then: (Limit, Limit), governor: &mut OpenFile) -> io::Result<()> {
        (self.theirs, self.to_restore) = then;
        (self.ours, self.written_back) = (self.theirs.or(NO_MAX), Some((seen, false)));
        self.reach = try_out(&mut self.file, governor, self.ours)?;
        Ok(())
    }

    /// Lowers or raises the limit, but never past the administrator's.
    pub fn set(&mut self, frequency: KiloHertz) -> io::Result<()> {
        let request = frequency.min(self.theirs.or(NO_MAX));
        self.file.write_frequency(request)?;
        if request != self.ours {
            self.previous = std::mem::replace(&mut self.ours, request);
        }
        Ok(())
    }

    /// The effective limit.
    pub fn read(&mut self) -> io::Result<KiloHertz> {
        self.file.read_frequency()
    }

    /// Looks whether someone else has moved the limit, before a write would wipe out the evidence.
    /// Usually one read. Returns whether anything was learnt.
    pub fn watch(&mut self, governor: &mut OpenFile) -> io::Result<bool> {
        let (expected, visited) = (self.ours.min(self.reach), self.take_visits());
        let was_written = visited.was_written && !std::mem::take(&mut self.awaits_close);
        if self.read()? == expected && !was_written {
            return Ok(false);
        }
        settle(governor);
        let (seen, ours, before) = (self.read()?, self.ours, (self.theirs, self.reach));
        if seen == expected {
            // A write-back may be of the very ceiling that is in force.
            let then = was_written.then(|| self.write_backs.written_back(seen)).flatten();
            let Some(then) = then.filter(|then| *then != (self.theirs, self.to_restore)) else { return Ok(false) };
            self.go_back(seen, then, governor)?;
            return self.set(ours).map(|()| true);
        }
        // Repeating our request changes nothing unless another has replaced it.
        if try_out(&mut self.file, governor, ours)? == seen {
            self.look_up(NO_MAX, None, governor)?;
        } else {
            self.awaits_close = !was_written;
            self.adopt(seen, governor)?;
            self.set(ours)?;
        }
        Ok(before != (self.theirs, self.reach) || self.written_back.is_some())
    }

    fn take_visits(&mut self) -> Visited {
        let visited = self.visits.as_ref().map(Visits::take).unwrap_or_default();
        if visited.was_read && self.previous < self.reach {
            self.write_backs.note_maybe_read(self.previous, (self.theirs, self.to_restore));
        }
        if visited.was_read && self.ours < self.reach {
            self.write_backs.note_read(self.ours, (self.theirs, self.to_restore));
        }
        visited
    }

    /// Raises the limit to `height` for an instant. A cap or a floor above ours shows no other way.
    pub fn look_up(&mut self, height: KiloHertz, floor: Option<&mut Floor>, governor: &mut OpenFile) -> io::Result<()> {
        let allowed = self.theirs.or(NO_MAX);
        let asked = height.min(allowed);
        if self.file.is_ordinary() {
            return Ok(());
        }
        let found = try_out(&mut self.file, governor, asked);
        let watched = floor.map_or(Ok(false), |floor| floor.watch(self, governor));
        self.set(self.ours)?;
        settle(governor);
        let found = found?;
        if found < asked {
            self.reach = found;
        } else if found > self.reach {
            // The cap has lifted. One that remains higher up shows when it is met.
            self.reach = allowed;
        }
        watched.map(drop)
    }
}

/// `scaling_min_freq`, which is only watched. A raised minimum would override the firmware's choice, and the global
/// caps that thermald and TLP set.
#[derive(Debug)]
pub struct Floor {
    file: OpenFile,
    pub level: KiloHertz,
}

impl Floor {
    /// The ceiling must be lifted, or it may hide the level.
    pub fn examine(mut file: OpenFile) -> io::Result<Self> {
        Ok(Self { level: file.read_frequency()?, file })
    }

    /// Notes a minimum that someone else has written. Returns whether there was one.
    pub fn watch(&mut self, ceiling: &mut Ceiling, governor: &mut OpenFile) -> io::Result<bool> {
        if self.news(ceiling)?.is_none() {
            return Ok(false);
        }
        // The two limits may have been read on either side of a pending change.
        settle(governor);
        Ok(self.news(ceiling)?.inspect(|&level| self.level = level).is_some())
    }

    /// A minimum at or above the maximum reads as the maximum.
    fn news(&mut self, ceiling: &mut Ceiling) -> io::Result<Option<KiloHertz>> {
        let max = if self.file.is_ordinary() { NO_MAX } else { ceiling.read()? };
        Ok(Some(self.file.read_frequency()?).filter(|&seen| seen != self.level.min(max)))
    }
}
