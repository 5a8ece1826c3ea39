//! Taking policies over and restoring them.
//!
//! One rule makes SIGKILL harmless at any moment: what a write would destroy is on disk before it.

use std::collections::BTreeMap;

use nix::errno::Errno;

use super::restore::{Restored, restore, restore_tunables, unpin};
use super::saved_settings::{SavedSettings, USERSPACE};
use super::state_dir::StateDir;
use crate::linux::attribute::{self, FileError, OpenFile};
use crate::linux::cpufreq::{
    Actuator, Ceiling, Controls, Cpufreq, Floor, Limit, NO_MAX, Policy, SharedActuator, number_of,
};
use crate::linux::note::Note;
use crate::machine::Backend;

/// Why a policy was left alone.
#[derive(Debug, thiserror::Error)]
pub enum Refusal {
    #[error("another fluidfreq is already running and governs it; stop that one first")]
    Claimed,
    #[error("its settings could not be saved: {0}; make room there, or name another directory with --state-dir")]
    Unsaved(String),
    #[error("{0}{hint}", hint = if .0.is_forbidden() { "; run as root, with sysfs mounted read-write" } else { "" })]
    File(#[from] FileError),
}

/// The policies that this process answers for. Dropping it restores them all.
#[derive(Debug)]
pub struct Takeover {
    cpufreq: Cpufreq,
    state: StateDir,
    /// What has to be put back, by policy. A record without an actuator is one whose restore has failed.
    to_restore: BTreeMap<String, SavedSettings>,
    actuators: BTreeMap<String, SharedActuator>,
    /// The records of policies that were left with someone else's governor. Whoever chose that may yet write
    /// `userspace` back, and a later restore can then free the CPU.
    left: BTreeMap<String, SavedSettings>,
    /// What the state directory holds, unless that is unknown.
    on_disk: Option<Vec<SavedSettings>>,
    notes: Vec<Note>,
    has_failed: bool,
    /// Whether a driver's own `performance` mode is left as it is, because the desktop has chosen it.
    pub keeps_mode: bool,
}

/// A policy that is being taken over.
struct Pending<'a> {
    policy: &'a Policy,
    backend: Backend,
    controls: Controls,
    settings: SavedSettings,
}

impl Takeover {
    /// Starts by undoing whatever a killed run left behind, so that it is never taken for the original.
    pub fn new(cpufreq: Cpufreq, state: StateDir) -> Self {
        let loaded = state.load();
        let (to_restore, actuators, left, notes) = Default::default();
        let mut takeover = Self {
            cpufreq,
            state,
            to_restore,
            actuators,
            left,
            on_disk: None,
            notes,
            has_failed: false,
            keeps_mode: false,
        };
        match loaded {
            Ok(saved) => {
                takeover.to_restore = saved.into_iter().map(|settings| (settings.name.clone(), settings)).collect();
                takeover.restore_all();
            }
            Err(error) => {
                takeover.notes.push(Note::warning("", format!("{error}; freeing every policy that looks pinned")));
                takeover.unpin_all();
            }
        }
        takeover
    }

    /// What has happened since this was last asked.
    pub fn take_notes(&mut self) -> Vec<Note> {
        std::mem::take(&mut self.notes)
    }

    /// Whether something could not be put back.
    pub fn has_unrestored(&self) -> bool {
        self.has_failed || self.to_restore.len() > self.actuators.len()
    }

    /// The governor that a policy that has been taken over should have.
    pub fn governor_of(&self, name: &str) -> Option<&str> {
        self.to_restore.get(name).map(|settings| settings.replacement.as_str())
    }

    /// Takes over each policy that can be, and answers for each in order. The caller should set a
    /// frequency at once. The policies must have been described after [`Self::new`].
    pub fn take(&mut self, policies: &[Policy]) -> Vec<Result<SharedActuator, Refusal>> {
        let mut all_pending: Vec<_> = policies.iter().map(|policy| self.admit(policy)).collect();
        let was_admitted: Vec<_> = all_pending.iter().map(Result::is_ok).collect();
        for stage in [Pending::switch_governor, Pending::examine_limits] {
            let records =
                all_pending.iter().flatten().map(|pending| (pending.policy.name.clone(), pending.settings.clone()));
            self.to_restore.extend(records);
            let saved = self.save();
            for slot in &mut all_pending {
                let Ok(pending) = slot else { continue };
                let ready = saved.as_ref().map_err(|error| Refusal::Unsaved(error.to_string()));
                if let Err(refusal) = ready.and_then(|()| Ok(stage(pending, &mut self.notes)?)) {
                    self.to_restore.insert(pending.policy.name.clone(), pending.settings.clone());
                    *slot = Err(refusal);
                }
            }
        }
        self.to_restore.extend(all_pending.iter().flatten().map(|it| (it.policy.name.clone(), it.settings.clone())));
        let saved = self.save();
        let mut answers = Vec::new();
        for ((policy, pending), was_admitted) in policies.iter().zip(all_pending).zip(was_admitted) {
            let ready = saved.as_ref().map_err(|error| Refusal::Unsaved(error.to_string()));
            let answer = pending.and_then(|pending| ready.map(|()| pending.finish()));
            match &answer {
                Ok(actuator) => drop(self.actuators.insert(policy.name.clone(), actuator.clone())),
                Err(_) if was_admitted => self.restore_quietly(&policy.name),
                Err(_) => {}
            }
            answers.push(answer);
        }
        // A stale record of a refused policy is harmless, and the next save tries again.
        let _ = self.save();
        answers
    }

    fn admit<'a>(&mut self, policy: &'a Policy) -> Result<Pending<'a>, Refusal> {
        let controls = Controls::open(policy)?;
        if !controls.claim() {
            return Err(Refusal::Claimed);
        }
        let replacement = match (policy.backend, policy.reading.governor.as_str()) {
            // Under `performance` these drivers also hold the hardware's energy preference at its worst.
            (Backend::Limits, "performance") if policy.has_own_governor() && !self.keeps_mode => "powersave",
            (Backend::Limits, governor) => governor,
            _ => USERSPACE,
        };
        let mut settings = SavedSettings::of(policy, replacement);
        if let Some(original) = self.to_restore.get(&policy.name) {
            // An earlier restore failed, so what was just read is not the original.
            restore(&self.cpufreq, original, &mut self.notes)?;
            if original.replacement == settings.governor {
                settings =
                    SavedSettings { replacement: settings.replacement, min: None, max: None, ..original.clone() };
            }
        }
        Ok(Pending { policy, backend: policy.backend, controls, settings })
    }

    /// Brings the state directory up to date, with any limits that an administrator has set meanwhile.
    pub fn save(&mut self) -> Result<(), FileError> {
        for (name, actuator) in &self.actuators {
            if let Some(settings) = self.to_restore.get_mut(name) {
                settings.max = actuator.lock().displaced();
            }
        }
        self.left.retain(|name, _| !self.to_restore.contains_key(name));
        let records = || self.to_restore.values().chain(self.left.values());
        if !self.on_disk.as_ref().is_some_and(|on_disk| on_disk.iter().eq(records())) {
            let records: Vec<_> = records().cloned().collect();
            self.on_disk = None;
            self.state.save(records.clone())?;
            self.on_disk = Some(records);
        }
        Ok(())
    }

    /// Stops governing a policy and puts it back, leaving a governor that someone else chose.
    /// The state directory follows at the next [`Self::save`].
    pub fn restore(&mut self, name: &str) {
        let Some(mut settings) = self.to_restore.remove(name) else { return };
        if let Some(actuator) = self.actuators.remove(name) {
            let mut actuator = actuator.lock();
            settings.max = actuator.retire();
            let found = self.cpufreq.read_without_limits(name);
            // Someone else went back to the first governor, and may have tuned it since.
            if actuator.is_suspended() && found.is_ok_and(|found| found.governor == settings.governor) {
                settings.tunables.clear();
            }
        }
        match restore(&self.cpufreq, &settings, &mut self.notes) {
            Ok(Restored::ButForTheGovernor) if settings.replacement == USERSPACE => {
                self.left.insert(name.to_owned(), SavedSettings { min: None, max: None, ..settings });
            }
            Ok(_) => {}
            Err(error) => {
                let advice = if error.is(Errno::EBUSY) { "once one of its CPUs is online" } else { "as root" };
                self.notes
                    .push(Note::warning(name, format!("not restored: {error}; run `fluidfreq restore` {advice}")));
                self.to_restore.insert(name.to_owned(), settings);
            }
        }
    }

    /// Someone else has chosen `governor`. If it is the one that we replaced, it gets its tunables back.
    pub fn step_back(&mut self, name: &str, governor: &str) {
        if let Some(settings) = self.to_restore.get(name).filter(|settings| settings.governor == governor) {
            restore_tunables(&self.cpufreq.folder().join(name), settings, &mut self.notes);
        }
    }

    /// The same, noting only what goes wrong.
    pub fn restore_quietly(&mut self, name: &str) {
        let earlier = self.take_notes();
        self.restore(name);
        self.notes.retain(|note| note.is_warning);
        self.notes.splice(..0, earlier);
    }

    /// Restores everything. What fails stays saved, for a later `restore`.
    pub fn restore_all(&mut self) {
        let mut names: Vec<_> = self.to_restore.keys().cloned().collect();
        names.sort_by_key(|name| number_of(name));
        names.iter().for_each(|name| self.restore(name));
        self.save_or_warn();
    }

    /// Frees every policy that looks pinned, without knowing what it was before.
    pub fn unpin_all(&mut self) {
        for name in self.cpufreq.names() {
            if let Err(error) = unpin(&self.cpufreq, &name, &mut self.notes) {
                self.notes.push(Note::warning(&name, format!("not freed: {error}")));
                self.has_failed = true;
            }
        }
        // Otherwise the damaged file stays, so that a later `restore` tries again.
        if !self.has_failed {
            self.save_or_warn();
        }
    }

    fn save_or_warn(&mut self) {
        if let Err(error) = self.save() {
            self.notes.push(Note::warning("", error));
        }
    }
}

impl Drop for Takeover {
    fn drop(&mut self) {
        if !self.actuators.is_empty() || std::thread::panicking() {
            self.restore_all();
        }
    }
}

/// The stages of a takeover. The settings are saved before each.
impl Pending<'_> {
    fn open(&self, file: &str) -> Result<OpenFile, FileError> {
        OpenFile::open(&self.policy.folder.join(file), true)
    }

    fn switch_governor(&mut self, notes: &mut Vec<Note>) -> Result<(), FileError> {
        if self.backend != Backend::Limits {
            self.controls.setspeed = Some(self.open("scaling_setspeed")?);
        }
        // Naming a governor that is an unloaded module loads it, so the list is no guide.
        match attribute::write(self.controls.governor.path(), &self.settings.replacement) {
            Err(error) if error.is(Errno::EINVAL) && self.backend != Backend::Limits => {
                let message = "the kernel refused the userspace governor, so only a ceiling is set; \
                               to avoid that, load it with `modprobe cpufreq_userspace`";
                notes.push(Note::warning(&self.policy.name, message));
                (self.backend, self.controls.setspeed, self.settings.setspeed) = (Backend::Limits, None, None);
                self.settings.replacement.clone_from(&self.settings.governor);
            }
            // A failing driver fails this write too, yet the governor is the one wanted.
            Err(_) if self.settings.replacement == self.settings.governor => {}
            other => other?,
        }
        let read = |file| attribute::read_frequency(&self.policy.folder.join(file)).map(Limit::Read);
        self.settings.max = self.backend.writes_ceiling().then(|| read("scaling_max_freq")).transpose()?;
        Ok(())
    }

    fn examine_limits(&mut self, notes: &mut Vec<Note>) -> Result<(), FileError> {
        if self.backend == Backend::Setspeed {
            return Ok(());
        }
        let failed = |error| FileError::new("move the limits of", &self.policy.folder, error);
        let top = self.policy.steps.top();
        let mut ceiling =
            Ceiling::examine(self.open("scaling_max_freq")?, &mut self.controls.governor).map_err(failed)?;
        self.settings.max = Some(ceiling.theirs);
        // With the ceiling out of the way, the floor shows its true height.
        let watched = |file| OpenFile::open(&self.policy.folder.join(file), false).ok();
        self.controls.floor = watched("scaling_min_freq").and_then(|file| Floor::examine(file).ok());
        self.controls.current = watched("scaling_cur_freq").filter(|_| self.backend == Backend::Limits);
        ceiling.set(NO_MAX).map_err(failed)?;
        if ceiling.theirs == Limit::Unrequested && ceiling.reach < top {
            let message = format!(
                "the kernel or firmware caps it at {}, which hides any higher scaling_max_freq of yours; \
                 if you had set one, it is dropped: set it again",
                ceiling.reach
            );
            notes.push(Note::warning(&self.policy.name, message));
        }
        self.controls.ceiling = Some(ceiling);
        Ok(())
    }

    fn finish(self) -> SharedActuator {
        SharedActuator::new(Actuator::new(self.backend, self.controls, self.policy.steps.range()))
    }
}
