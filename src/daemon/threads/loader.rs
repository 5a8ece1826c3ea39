//! The thread that loads the BPF program. It alone keeps the privilege for that, and ends with the attempt.

use std::io;
use std::panic::catch_unwind;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender};

use super::shared::Shared;
use crate::linux::{EventReader, Hooks, NoEvents, Support, load_events};

pub type Loaded = Result<(Hooks, EventReader), NoEvents>;

/// A thread that waits for the word to load. If this is dropped first, it ends without.
#[derive(Debug)]
pub struct Loader {
    word: Sender<()>,
    outcome: Receiver<Loaded>,
}

impl Loader {
    pub fn spawn(support: Support, shared: &Arc<Shared>) -> io::Result<Self> {
        let ((word, await_word), (report, outcome), shared) = (mpsc::channel(), mpsc::channel(), Arc::clone(shared));
        std::thread::Builder::new().name("loader".into()).spawn(move || {
            if await_word.recv().is_ok() {
                let panicked = |_| Err(NoEvents::Refused { step: "an unknown step", cause: "a panic".into() });
                let _ = report.send(catch_unwind(|| load_events(&support)).unwrap_or_else(panicked));
                shared.wakeup.notify();
            }
        })?;
        Ok(Self { word, outcome })
    }

    pub fn begin(&self) {
        let _ = self.word.send(());
    }

    pub fn take_outcome(&self) -> Option<Loaded> {
        self.outcome.try_recv().ok()
    }
}
