//! Sets one policy's frequency.

use std::io;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, TryLockError};
use std::time::{Duration, Instant};

use nix::fcntl::{FcntlArg, fcntl};
use nix::libc;

use super::limits::{Ceiling, Floor, Limit, NO_MAX, settle};
use super::policy::Policy;
use crate::linux::attribute::{FileError, OpenFile};
use crate::machine::{Backend, FrequencyRange};
use crate::units::KiloHertz;

/// On x86 the frequency read back is an average that may be 20 ms old.
const SETTLING: Duration = Duration::from_millis(25);
/// Looking above our own ceiling interrupts the policy's CPU, so it is done rarely, and only to a busy one.
const REFRESHES_PER_LOOK_UP: u32 = 5;

/// An actuator that the sampling thread and its supervisor both use.
#[derive(Clone, Debug)]
pub struct SharedActuator(Arc<Mutex<Actuator>>);

impl SharedActuator {
    pub fn new(actuator: Actuator) -> Self {
        Self(Arc::new(Mutex::new(actuator)))
    }

    /// A panic elsewhere must not stand in the way of restoring, so poison is ignored.
    pub fn lock(&self) -> MutexGuard<'_, Actuator> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// For a caller that must not wait.
    pub fn try_lock(&self) -> Option<MutexGuard<'_, Actuator>> {
        match self.0.try_lock() {
            Ok(guard) => Some(guard),
            Err(TryLockError::Poisoned(poisoned)) => Some(poisoned.into_inner()),
            Err(TryLockError::WouldBlock) => None,
        }
    }
}

impl PartialEq for SharedActuator {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

/// The open files of a policy that has been taken over.
#[derive(Debug)]
pub struct Controls {
    pub governor: OpenFile,
    pub setspeed: Option<OpenFile>,
    pub ceiling: Option<Ceiling>,
    pub floor: Option<Floor>,
    /// `scaling_cur_freq`, where the frequency is not ours to choose.
    pub current: Option<OpenFile>,
}

impl Controls {
    /// Opens `scaling_governor`, which proves that it may be written.
    pub fn open(policy: &Policy) -> Result<Self, FileError> {
        let governor = OpenFile::open(&policy.folder.join("scaling_governor"), true)?;
        Ok(Self { governor, setspeed: None, ceiling: None, floor: None, current: None })
    }

    /// Marks the policy as ours until the file is closed; false if it is another instance's. This
    /// catches one with a different state directory.
    pub fn claim(&self) -> bool {
        fcntl(self.governor.file(), FcntlArg::F_OFD_SETLK(&write_lock())).is_ok() || !is_claimed(self.governor.path())
    }
}

fn write_lock() -> libc::flock {
    // SAFETY: `flock` is a plain C structure, and zeroes in it mean the whole file.
    libc::flock { l_type: libc::F_WRLCK as _, ..unsafe { std::mem::zeroed() } }
}

/// Whether a running instance has claimed this `scaling_governor`. Anyone may take a read lock, but
/// only a writer a write lock, so only that counts.
pub fn is_claimed(governor: &Path) -> bool {
    let mut lock = write_lock();
    OpenFile::open(governor, false).is_ok_and(|file| fcntl(file.file(), FcntlArg::F_OFD_GETLK(&mut lock)).is_ok())
        && i32::from(lock.l_type) == libc::F_WRLCK
}

/// Turns frequencies into writes. Setting one never allocates.
#[derive(Debug)]
pub struct Actuator {
    backend: Backend,
    /// Gone once the policy has been restored.
    controls: Option<Controls>,
    hardware: FrequencyRange,
    /// The highest frequency that the configuration allows.
    top: KiloHertz,
    wanted: Option<KiloHertz>,
    changed_at: Instant,
    refreshes: u32,
    is_applied: bool,
    is_failing: bool,
    has_news: bool,
    /// Whether someone else's governor is in force, so that nothing is asked for.
    is_suspended: bool,
    /// Whether its CPUs were busy at the last sample.
    pub is_busy: bool,
}

impl Actuator {
    pub fn new(backend: Backend, controls: Controls, hardware: FrequencyRange) -> Self {
        let (controls, top) = (Some(controls), hardware.max);
        Self {
            backend,
            controls,
            hardware,
            top,
            wanted: None,
            changed_at: Instant::now(),
            refreshes: 0,
            is_applied: false,
            is_failing: false,
            has_news: false,
            is_suspended: false,
            is_busy: false,
        }
    }

    pub fn backend(&self) -> Backend {
        self.backend
    }

    /// The frequency last asked for, if it has stood long enough to show in a reading.
    pub fn steady_request(&self) -> Option<KiloHertz> {
        self.wanted.filter(|_| self.changed_at.elapsed() >= SETTLING)
    }

    pub fn request(&self) -> Option<KiloHertz> {
        self.wanted
    }

    /// What the CPU runs at below the ceiling. Reading it interrupts nothing.
    pub fn chosen_frequency(&mut self) -> Option<KiloHertz> {
        self.controls.as_mut()?.current.as_mut()?.read_frequency().ok().filter(|frequency| frequency.0 > 0)
    }

    /// Tells the hardware's range, which boost moves, and the highest step that the configuration allows.
    pub fn set_range(&mut self, hardware: FrequencyRange, top: KiloHertz) {
        (self.hardware, self.top) = (hardware, top);
    }

    /// Asks for `frequency`, unless that has been done. Success does not prove an effect.
    pub fn set(&mut self, frequency: KiloHertz) -> io::Result<()> {
        if self.is_applied && self.wanted == Some(frequency) {
            return Ok(());
        }
        if self.wanted.replace(frequency) != Some(frequency) {
            self.changed_at = Instant::now();
        }
        let outcome = self.write(frequency);
        self.has_news |= outcome.is_err() && !self.is_failing;
        (self.is_applied, self.is_failing) = (outcome.is_ok(), outcome.is_err());
        outcome
    }

    fn write(&mut self, frequency: KiloHertz) -> io::Result<()> {
        let Some(controls) = self.controls.as_mut().filter(|_| !self.is_suspended) else { return Ok(()) };
        let frequency = self.hardware.clamp(frequency);
        if let Some(ceiling) = &mut controls.ceiling {
            self.has_news |= ceiling.watch(&mut controls.governor)?;
            // At a passing cap, leave the capping to the kernel: the CPU then speeds up as it lifts.
            ceiling.set(if frequency >= ceiling.reach { self.top.max(frequency) } else { frequency })?;
        }
        controls.setspeed.as_mut().map_or(Ok(()), |file| file.write_frequency(frequency))
    }

    /// Makes the kernel apply the ceiling now. Its worker would otherwise have to wait for a real-time task.
    pub fn hasten(&mut self) {
        if let Some(Controls { governor, ceiling: Some(_), .. }) = self.controls.as_mut().filter(|_| !self.is_suspended)
        {
            settle(governor);
        }
    }

    /// Gives way to someone else's governor, and lifts our ceiling. To be repeated about once a second, since a
    /// ceiling of ours may still be written back.
    pub fn suspend(&mut self) -> io::Result<()> {
        let was_suspended = std::mem::replace(&mut self.is_suspended, true);
        let Some(Controls { governor, ceiling: Some(ceiling), .. }) = &mut self.controls else { return Ok(()) };
        if ceiling.watch(governor)? || !was_suspended {
            ceiling.set(NO_MAX)?;
        }
        Ok(())
    }

    pub fn resume(&mut self) {
        (self.is_suspended, self.is_applied) = (false, false);
    }

    /// A ceiling of ours that another program has written back since this was last asked, and whether it is obeyed.
    pub fn take_write_back(&mut self) -> Option<(KiloHertz, bool)> {
        self.controls.as_mut()?.ceiling.as_mut()?.written_back.take()
    }

    /// Makes the next [`Self::set`] write even an unchanged value, which the kernel may have lost.
    pub fn forget(&mut self) {
        self.is_applied = false;
    }

    /// Whether writes have begun to fail, or the limits have moved, since this was last asked.
    pub fn take_news(&mut self) -> bool {
        std::mem::take(&mut self.has_news)
    }

    /// Repeats the last request and looks after the limits. To be called about once a second, since
    /// the kernel announces neither a lost speed nor a moved limit. With `insist`, the driver is
    /// called again even though the limits have not changed.
    pub fn refresh(&mut self, insist: bool) -> io::Result<()> {
        self.forget();
        self.wanted.map_or(Ok(()), |wanted| self.set(wanted))?;
        let is_capped = self.is_under_passing_cap();
        let Some(Controls { governor, ceiling: Some(ceiling), floor, .. }) = &mut self.controls else { return Ok(()) };
        self.refreshes = self.refreshes.saturating_add(1);
        let is_due = self.refreshes >= REFRESHES_PER_LOOK_UP || (is_capped && ceiling.reach < self.top);
        // A new minimum may lie above our ceiling, which would override it.
        let has_new_floor = floor.as_mut().map_or(Ok(false), |floor| floor.watch(ceiling, governor))?;
        if has_new_floor || (is_due && self.is_busy) {
            self.refreshes = 0;
            ceiling.look_up(self.top, floor.as_mut(), governor)?;
        }
        if insist && self.is_busy {
            settle(governor);
        }
        Ok(())
    }

    /// Whether our ceiling is under a passing cap, behind which no one's request can be seen.
    pub fn is_under_passing_cap(&self) -> bool {
        let ceiling = self.controls.as_ref().and_then(|controls| controls.ceiling.as_ref());
        ceiling.is_some_and(|ceiling| ceiling.reach < ceiling.theirs.or(NO_MAX).min(self.hardware.max))
    }

    /// The limits that others have set, given those that sysfs shows, which may be our own doing.
    pub fn limits(&self, min: Option<KiloHertz>, max: Option<KiloHertz>) -> FrequencyRange {
        match &self.controls {
            Some(Controls { ceiling: Some(ceiling), floor, .. }) => {
                self.hardware.narrowed(floor.as_ref().map(|floor| floor.level), Some(ceiling.reach))
            }
            _ => self.hardware.narrowed(min, max),
        }
    }

    /// The administrator's maximum, where ours has displaced it.
    pub fn displaced(&self) -> Option<Limit> {
        Some(self.controls.as_ref()?.ceiling.as_ref()?.to_restore)
    }

    pub fn is_suspended(&self) -> bool {
        self.is_suspended
    }

    /// Stops writing for good, and returns [`Self::displaced`] after a last look.
    pub fn retire(&mut self) -> Option<Limit> {
        if let Some(Controls { governor, ceiling: Some(ceiling), .. }) = &mut self.controls {
            // A policy that cannot be read has had no new limits either.
            let _ = ceiling.watch(governor);
        }
        let displaced = self.displaced();
        self.controls = None;
        displaced
    }
}
