//! The supervisor's choice of observer: procfs at once, events when they are loaded, and procfs again if they fail.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use aya::maps::MapError;

use super::loader::Loader;
use super::mailbox::lock;
use super::shared::{ObserverChange, Shared};
use crate::config::Observer;
use crate::daemon::options::Options;
use crate::linux::{Hooks, NoEvents, Note, ObserverReport, Support, drop_privilege};

#[derive(Debug)]
enum State {
    /// Events are not wanted.
    Procfs,
    Loading(Loader),
    Events(Hooks),
    /// Events are wanted, and cannot be had.
    Lacking(NoEvents),
}

#[derive(Debug)]
pub struct ObserverSelector {
    configured: Observer,
    is_dry_run: bool,
    state: State,
    /// What a reload that asks for events is told.
    obstacle: NoEvents,
    /// Why the privilege is still held.
    undropped: Option<io::Error>,
}

impl ObserverSelector {
    /// Must come before any other thread is started, as they inherit the caller's privilege, which this drops.
    pub fn new(options: &Options, configured: Observer, shared: &Arc<Shared>) -> io::Result<Self> {
        let support = Support::find(&options.sysfs, &options.procfs);
        let obstacle = support.as_ref().err().cloned().unwrap_or(NoEvents::NeedsRestart);
        let state = match support {
            _ if !wants_events(configured, options.is_dry_run) => State::Procfs,
            Ok(support) => State::Loading(Loader::spawn(support, shared)?),
            Err(reason) => State::Lacking(reason),
        };
        Ok(Self { configured, is_dry_run: options.is_dry_run, state, obstacle, undropped: drop_privilege().err() })
    }

    /// Starts loading, once it is certain that the service will run.
    pub fn begin(&self, shared: &Shared) {
        if let State::Loading(loader) = &self.state {
            loader.begin();
        }
        shared.log.say(self.fallback().into_iter().chain(self.privilege_warning()));
    }

    /// Takes up the loader's outcome, or the sampler's news of a failure. Returns whether there was either.
    pub fn follow(&mut self, shared: &Shared) -> bool {
        self.state = match &self.state {
            State::Loading(loader) => match loader.take_outcome() {
                None => return false,
                Some(Err(reason)) => State::Lacking(reason),
                Some(Ok((hooks, reader))) => {
                    let blank = reader.blank();
                    *lock(&shared.new_observer) = Some(ObserverChange::ToEvents(Box::new(reader), blank));
                    shared.log.say([Note::info("", "observing the scheduler's events")]);
                    State::Events(hooks)
                }
            },
            State::Events(_) if shared.have_events_stopped.load(SeqCst) => State::Lacking(NoEvents::Stopped),
            _ => return false,
        };
        shared.log.say(self.fallback());
        true
    }

    pub fn reconfigure(&mut self, configured: Observer, shared: &Shared) {
        if std::mem::replace(&mut self.configured, configured) == configured {
            return;
        }
        if !wants_events(configured, self.is_dry_run) {
            *lock(&shared.new_observer) = Some(ObserverChange::ToProcfs);
            shared.hasten_sample();
            shared.log.say([Note::info("", format!("observing through procfs, as {}", self.report().why))]);
            self.state = State::Procfs;
        } else if matches!(self.state, State::Procfs) {
            self.state = State::Lacking(self.obstacle.clone());
        }
        shared.log.say(self.fallback());
    }

    pub fn has_events(&self) -> bool {
        matches!(self.state, State::Events(_))
    }

    /// Tells the kernel the class of each cgroup, by its id.
    pub fn set_groups(&mut self, classes: &BTreeMap<u64, usize>) -> Result<(), MapError> {
        if let State::Events(hooks) = &mut self.state { hooks.groups.set(classes) } else { Ok(()) }
    }

    pub fn report(&self) -> ObserverReport {
        match &self.state {
            _ if self.configured == Observer::Procfs => ObserverReport::procfs_as_configured(),
            _ if !wants_events(self.configured, self.is_dry_run) => ObserverReport::procfs("this is a dry run"),
            State::Events(_) => ObserverReport::events(),
            State::Lacking(reason) => ObserverReport::procfs_for_lack_of_events(reason),
            State::Procfs | State::Loading(_) => ObserverReport::loading(),
        }
    }

    /// What `status` should complain of.
    pub fn problems(&self) -> impl Iterator<Item = Note> {
        self.fallback().filter(|note| note.is_warning).into_iter().chain(self.privilege_warning())
    }

    fn fallback(&self) -> Option<Note> {
        let is_warning = self.configured == Observer::Events;
        let note =
            || Note { is_warning, ..Note::info("", format!("observing through procfs, as {}", self.report().why)) };
        matches!(self.state, State::Lacking(_)).then(note)
    }

    fn privilege_warning(&self) -> Option<Note> {
        let warn =
            |error| format!("the privilege to load BPF cannot be dropped: {error}; allow the system call capset");
        self.undropped.as_ref().map(|error| Note::warning("", warn(error)))
    }
}

/// A dry run changes nothing, so it loads nothing into the kernel unless told to.
fn wants_events(configured: Observer, is_dry_run: bool) -> bool {
    configured == Observer::Events || (configured == Observer::Auto && !is_dry_run)
}
