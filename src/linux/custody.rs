//! Taking policies over and giving them back.
//!
//! One rule makes SIGKILL harmless at any moment: what a write would destroy is on disk before it.

use std::collections::BTreeMap;

use nix::errno::Errno;

use super::actuator::{Actuator, Controls, SharedActuator};
use super::attribute::{self, FileError, OpenFile};
use super::limits::{Ceiling, Floor, Limit};
use super::note::Note;
use super::policy::{Backend, Cpufreq, CpufreqPolicy};
use super::restore::{restore, unpin};
use super::settings::{Settings, USERSPACE};
use super::state::StateDir;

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

/// The policies that this process answers for. Dropping it gives them all back.
#[derive(Debug)]
pub struct Custody {
    cpufreq: Cpufreq,
    state: StateDir,
    /// What has to be put back, by policy. A record without an actuator is still owed.
    owed: BTreeMap<String, Settings>,
    actuators: BTreeMap<String, SharedActuator>,
    /// What the state directory holds, unless that is unknown.
    on_disk: Option<Vec<Settings>>,
    notes: Vec<Note>,
    has_failed: bool,
}

/// A policy on its way into custody.
struct Intake<'a> {
    policy: &'a CpufreqPolicy,
    backend: Backend,
    controls: Controls,
    settings: Settings,
}

impl Custody {
    /// Starts by undoing whatever a killed run left behind, so that it is never taken for the original.
    pub fn new(cpufreq: Cpufreq, state: StateDir) -> Self {
        let loaded = state.load();
        let (owed, actuators, notes) = Default::default();
        let mut custody = Self { cpufreq, state, owed, actuators, on_disk: None, notes, has_failed: false };
        match loaded {
            Ok(saved) => {
                custody.owed = saved.into_iter().map(|settings| (settings.name.clone(), settings)).collect();
                custody.give_back_all();
            }
            Err(error) => {
                custody.notes.push(Note::warning("", format!("{error}; freeing every policy that looks pinned")));
                custody.unpin_all();
            }
        }
        custody
    }

    /// What has happened since this was last asked.
    pub fn take_notes(&mut self) -> Vec<Note> {
        std::mem::take(&mut self.notes)
    }

    /// Whether something could not be put back.
    pub fn is_in_debt(&self) -> bool {
        self.has_failed || self.owed.len() > self.actuators.len()
    }

    /// The governor that a policy in custody should have.
    pub fn governor_of(&self, name: &str) -> Option<&str> {
        self.owed.get(name).map(|settings| settings.replacement.as_str())
    }

    /// Takes over each policy that can be, and answers for each in order. The caller should set a
    /// frequency at once. The policies must have been described after [`Self::new`].
    pub fn take(&mut self, policies: &[CpufreqPolicy]) -> Vec<Result<SharedActuator, Refusal>> {
        let mut intakes: Vec<_> = policies.iter().map(|policy| self.admit(policy)).collect();
        let was_admitted: Vec<_> = intakes.iter().map(Result::is_ok).collect();
        for stage in [Intake::switch_governor, Intake::examine_limits, Intake::park] {
            let records = intakes.iter().flatten().map(|intake| (intake.policy.name.clone(), intake.settings.clone()));
            self.owed.extend(records);
            let saved = self.save();
            for slot in &mut intakes {
                let Ok(intake) = slot else { continue };
                let ready = saved.as_ref().map_err(|error| Refusal::Unsaved(error.to_string()));
                if let Err(refusal) = ready.and_then(|()| Ok(stage(intake, &mut self.notes)?)) {
                    self.owed.insert(intake.policy.name.clone(), intake.settings.clone());
                    *slot = Err(refusal);
                }
            }
        }
        let mut answers = Vec::new();
        for ((policy, intake), was_admitted) in policies.iter().zip(intakes).zip(was_admitted) {
            let answer = intake.map(Intake::finish);
            match &answer {
                Ok(actuator) => drop(self.actuators.insert(policy.name.clone(), actuator.clone())),
                Err(_) if was_admitted => self.give_back_quietly(&policy.name),
                Err(_) => {}
            }
            answers.push(answer);
        }
        // A stale record of a refused policy is harmless, and the next save tries again.
        let _ = self.save();
        answers
    }

    fn admit<'a>(&mut self, policy: &'a CpufreqPolicy) -> Result<Intake<'a>, Refusal> {
        let controls = Controls::open(policy)?;
        if !controls.claim() {
            return Err(Refusal::Claimed);
        }
        let replacement = match (policy.backend, policy.reading.governor.as_str()) {
            // Under `performance` these drivers also hold the hardware's energy preference at its worst.
            (Backend::Limits, "performance") if policy.has_own_governor() => "powersave",
            (Backend::Limits, governor) => governor,
            _ => USERSPACE,
        };
        let mut settings = Settings::of(policy, replacement);
        if let Some(original) = self.owed.get(&policy.name) {
            // An earlier restore failed, so what was just read is not the original.
            restore(&self.cpufreq, original, &mut self.notes)?;
            if original.replacement == settings.governor {
                settings = Settings { replacement: settings.replacement, min: None, max: None, ..original.clone() };
            }
        }
        Ok(Intake { policy, backend: policy.backend, controls, settings })
    }

    /// Brings the state directory up to date, with any limits that an administrator has set meanwhile.
    pub fn save(&mut self) -> Result<(), FileError> {
        for (name, actuator) in &self.actuators {
            if let Some(settings) = self.owed.get_mut(name) {
                (settings.min, settings.max) = actuator.lock().displaced();
            }
        }
        if !self.on_disk.as_ref().is_some_and(|on_disk| on_disk.iter().eq(self.owed.values())) {
            let records: Vec<_> = self.owed.values().cloned().collect();
            self.on_disk = None;
            self.state.save(records.clone())?;
            self.on_disk = Some(records);
        }
        Ok(())
    }

    /// Stops governing a policy and puts it back, leaving a governor that someone else chose.
    /// The state directory follows at the next [`Self::save`].
    pub fn give_back(&mut self, name: &str) {
        let Some(mut settings) = self.owed.remove(name) else { return };
        if let Some(actuator) = self.actuators.remove(name) {
            (settings.min, settings.max) = actuator.lock().retire();
        }
        if let Err(error) = restore(&self.cpufreq, &settings, &mut self.notes) {
            let advice = if error.is(Errno::EBUSY) { "once one of its CPUs is online" } else { "as root" };
            self.notes.push(Note::warning(name, format!("not restored: {error}; run `fluidfreq restore` {advice}")));
            self.owed.insert(name.to_owned(), settings);
        }
    }

    /// The same, noting only what goes wrong.
    pub fn give_back_quietly(&mut self, name: &str) {
        let earlier = self.take_notes();
        self.give_back(name);
        self.notes.retain(|note| note.is_warning);
        self.notes.splice(..0, earlier);
    }

    /// Gives everything back. What fails stays saved, for a later `restore`.
    pub fn give_back_all(&mut self) {
        let mut names: Vec<_> = self.owed.keys().cloned().collect();
        names.sort_by_key(|name| super::policy::number_of(name));
        names.iter().for_each(|name| self.give_back(name));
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

impl Drop for Custody {
    fn drop(&mut self) {
        if !self.actuators.is_empty() || std::thread::panicking() {
            self.give_back_all();
        }
    }
}

/// The stages of a takeover. The settings are saved before each.
impl Intake<'_> {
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
                let message = "the kernel refused the userspace governor, so the limits are used instead; \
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
        let max = (self.backend != Backend::Setspeed).then(|| read("scaling_max_freq")).transpose()?;
        let min = (self.backend == Backend::Limits).then(|| read("scaling_min_freq")).transpose()?;
        (self.settings.min, self.settings.max) = (min, max);
        Ok(())
    }

    fn examine_limits(&mut self, notes: &mut Vec<Note>) -> Result<(), FileError> {
        if self.backend == Backend::Setspeed {
            return Ok(());
        }
        let failed = |error| FileError::new("move the limits of", &self.policy.folder, error);
        let top = self.policy.steps.top();
        let floor = (self.backend == Backend::Limits).then(|| self.open("scaling_min_freq")).transpose()?;
        let mut ceiling =
            Ceiling::examine(self.open("scaling_max_freq")?, &mut self.controls.governor).map_err(failed)?;
        self.settings.max = Some(ceiling.theirs);
        // With the ceiling out of the way, the floor shows its true height.
        let floor = match floor {
            Some(file) => Floor::examine(file, &mut self.controls.governor, top).map(Some),
            None => {
                let file = OpenFile::open(&self.policy.folder.join("scaling_min_freq"), false);
                Ok(file.ok().and_then(|file| Floor::watched(file).ok()))
            }
        };
        ceiling.set(super::limits::NO_MAX).map_err(failed)?;
        self.controls.floor = floor.map_err(failed)?;
        self.settings.min = self.controls.floor.as_ref().and_then(|floor| floor.theirs);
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

    fn park(&mut self, _notes: &mut Vec<Note>) -> Result<(), FileError> {
        let parked = self.controls.floor.as_mut().map_or(Ok(()), Floor::park);
        parked.map_err(|error| FileError::new("write to", &self.policy.folder.join("scaling_min_freq"), error))
    }

    fn finish(self) -> SharedActuator {
        SharedActuator::new(Actuator::new(self.backend, self.controls, self.policy.steps.span()))
    }
}
