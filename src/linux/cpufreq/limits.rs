//! `scaling_min_freq` and `scaling_max_freq`, and whose limit they show.
//!
//! A write sets the one request that all of userspace shares. A read gives the tightest of
//! everyone's requests, the thermal framework's and the firmware's among them. An administrator's
//! cap and a passing one therefore read alike, and only an experiment tells them apart: change the
//! shared request, and see whether the limit moves.

use std::io;

use serde::{Deserialize, Serialize};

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
    /// The highest limit that can be had: the administrator's, or a passing cap below it.
    pub reach: KiloHertz,
    /// The request in force.
    ours: KiloHertz,
}

impl Ceiling {
    /// Finds out whose the present limit is. Leaves the request withdrawn until [`Self::set`].
    pub fn examine(mut file: OpenFile, governor: &mut OpenFile) -> io::Result<Self> {
        settle(governor);
        let seen = file.read_frequency()?;
        let mut ceiling = Self { file, theirs: Limit::Read(seen), reach: seen, ours: seen };
        ceiling.adopt(seen, governor)?;
        Ok(ceiling)
    }

    /// Takes `seen` for the administrator's wish, unless it holds without any request.
    fn adopt(&mut self, seen: KiloHertz, governor: &mut OpenFile) -> io::Result<()> {
        self.theirs = if self.file.is_ordinary() {
            self.ours = seen;
            Limit::Requested(seen)
        } else {
            let free = try_out(&mut self.file, governor, NO_MAX)?;
            self.ours = NO_MAX;
            Limit::deduced(seen, free)
        };
        self.reach = seen;
        Ok(())
    }

    /// Lowers or raises the limit, but never past the administrator's.
    pub fn set(&mut self, frequency: KiloHertz) -> io::Result<()> {
        let request = frequency.min(self.theirs.or(NO_MAX));
        self.file.write_frequency(request)?;
        self.ours = request;
        Ok(())
    }

    /// The effective limit.
    pub fn read(&mut self) -> io::Result<KiloHertz> {
        self.file.read_frequency()
    }

    /// Looks whether someone else has moved the limit, before a write would wipe out the evidence.
    /// Usually one read. Returns whether anything was learnt.
    pub fn watch(&mut self, governor: &mut OpenFile) -> io::Result<bool> {
        let expected = self.ours.min(self.reach);
        if self.read()? == expected {
            return Ok(false);
        }
        settle(governor);
        let (seen, ours, before) = (self.read()?, self.ours, (self.theirs, self.reach));
        if seen == expected {
            return Ok(false);
        }
        // Repeating our request changes nothing unless another has replaced it.
        if try_out(&mut self.file, governor, ours)? == seen {
            self.look_up(NO_MAX, None, governor)?;
        } else {
            self.adopt(seen, governor)?;
            self.set(ours)?;
        }
        Ok(before != (self.theirs, self.reach))
    }

    /// Raises the limit to `height` for an instant. A cap or a floor above ours shows no other way.
    pub fn look_up(&mut self, height: KiloHertz, floor: Option<&mut Floor>, governor: &mut OpenFile) -> io::Result<()> {
        let allowed = self.theirs.or(NO_MAX);
        let asked = height.min(allowed);
        if self.file.is_ordinary() {
            return Ok(());
        }
        let found = try_out(&mut self.file, governor, asked);
        let watched = floor.map_or(Ok(()), |floor| floor.watch(self, governor));
        self.set(self.ours)?;
        settle(governor);
        let found = found?;
        if found < asked {
            self.reach = found;
        } else if found > self.reach {
            // The cap has lifted. One that remains higher up shows when it is met.
            self.reach = allowed;
        }
        watched
    }
}

/// `scaling_min_freq`. Parked above the ceiling, it lets one write pin the frequency, since the
/// maximum wins. Otherwise it is only watched.
#[derive(Debug)]
pub struct Floor {
    file: OpenFile,
    /// The administrator's request, if ours displaces it.
    pub theirs: Option<Limit>,
    /// The limit that would hold without us.
    pub level: KiloHertz,
    parked_at: Option<KiloHertz>,
}

impl Floor {
    /// A floor that will not be written.
    pub fn watched(mut file: OpenFile) -> io::Result<Self> {
        Ok(Self { level: file.read_frequency()?, file, theirs: None, parked_at: None })
    }

    /// Finds out whose the present limit is, and leaves it as it was until [`Self::park`].
    pub fn examine(mut file: OpenFile, governor: &mut OpenFile, top: KiloHertz) -> io::Result<Self> {
        let level = file.read_frequency()?;
        if file.is_ordinary() {
            return Ok(Self { file, theirs: Some(Limit::Requested(level)), level, parked_at: Some(top) });
        }
        let theirs = Limit::deduced(level, try_out(&mut file, governor, NO_MIN)?);
        file.write_frequency(theirs.or(NO_MIN))?;
        Ok(Self { file, theirs: Some(theirs), level, parked_at: Some(NO_MAX) })
    }

    pub fn park(&mut self) -> io::Result<()> {
        self.parked_at.map_or(Ok(()), |height| self.file.write_frequency(height))
    }

    /// Notes a minimum that someone else has written, and parks again.
    pub fn watch(&mut self, ceiling: &mut Ceiling, governor: &mut OpenFile) -> io::Result<()> {
        if self.news(ceiling)?.is_some() {
            // The two limits may have been read on either side of a pending change.
            settle(governor);
            if let Some(level) = self.news(ceiling)? {
                (self.theirs, self.level) = (self.theirs.map(|_| Limit::Requested(level)), level);
                self.park()?;
            }
        }
        Ok(())
    }

    /// A minimum at or above the maximum reads as the maximum.
    fn news(&mut self, ceiling: &mut Ceiling) -> io::Result<Option<KiloHertz>> {
        let max = if self.file.is_ordinary() { NO_MAX } else { ceiling.read()? };
        let expected = self.parked_at.unwrap_or(self.level).min(max);
        Ok(Some(self.file.read_frequency()?).filter(|&seen| seen != expected))
    }
}
