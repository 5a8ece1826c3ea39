//! The service's log, written by a thread of its own so that a stalled reader stalls nothing else.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, mpsc};
use std::time::Duration;
use std::{io, thread};

use super::mailbox::{Mailbox, Returned};
use crate::control::Decision;
use crate::input::printable;
use crate::linux::Note;

/// Room for a few lines about each policy of a large server.
const CAPACITY: usize = 2048;
/// How long an exit waits for the last lines to be written.
const PATIENCE: Duration = Duration::from_secs(1);

/// One line to come.
#[derive(Debug)]
pub enum Entry {
    Note(Note),
    /// Made without allocating.
    Change {
        subject: Arc<str>,
        decision: Decision,
        is_real: bool,
    },
}

/// The queue of lines. When it is full, lines are dropped and counted.
#[derive(Debug)]
pub struct Log {
    entries: Mailbox<Entry>,
    dropped: AtomicU64,
    is_closed: AtomicBool,
}

impl Log {
    pub fn new() -> Self {
        Self { entries: Mailbox::new(CAPACITY), dropped: AtomicU64::new(0), is_closed: AtomicBool::new(false) }
    }

    pub fn say(&self, notes: impl IntoIterator<Item = Note>) {
        for note in Note::merged(notes) {
            if self.entries.post(Entry::Note(note)).is_err() {
                self.dropped.fetch_add(1, Relaxed);
            }
        }
    }

    /// For the sampler. Returns the entry if it should be offered again later.
    pub fn offer(&self, entry: Entry) -> Option<Entry> {
        match self.entries.try_post(entry) {
            Ok(()) => None,
            Err(Returned::Busy(entry)) => Some(entry),
            Err(Returned::Full(_)) => {
                self.dropped.fetch_add(1, Relaxed);
                None
            }
        }
    }

    /// Empties the queue. Returns whether it held anything but changes of frequency.
    #[cfg(test)]
    pub fn discard_notes(&self) -> bool {
        std::iter::from_fn(|| self.entries.try_take()).filter(|entry| matches!(entry, Entry::Note(_))).count() > 0
    }

    /// Starts the thread that writes.
    pub fn start(self: &Arc<Self>) -> io::Result<LogWriter> {
        let (log, (alive, ended)) = (Arc::clone(self), mpsc::channel());
        thread::Builder::new().name("log".into()).spawn(move || {
            let _alive = alive;
            while let Some(entry) = log.entries.take(|| log.is_closed.load(SeqCst)) {
                write(entry);
                if let dropped @ 1.. = log.dropped.swap(0, Relaxed) {
                    tracing::warn!("{dropped} lines were dropped because the log is not being read fast enough");
                }
            }
        })?;
        Ok(LogWriter { log: Arc::clone(self), ended })
    }
}

/// Dropping this writes out what is queued, if the reader lets it.
#[derive(Debug)]
pub struct LogWriter {
    log: Arc<Log>,
    ended: mpsc::Receiver<()>,
}

impl Drop for LogWriter {
    fn drop(&mut self) {
        self.log.is_closed.store(true, SeqCst);
        self.log.entries.wake_reader();
        let _ = self.ended.recv_timeout(PATIENCE);
    }
}

fn write(entry: Entry) {
    match entry {
        Entry::Note(note) => {
            let (line, policy) =
                (printable(&note.to_string()), Some(note.subject.as_str()).filter(|it| !it.is_empty()));
            if note.is_warning {
                tracing::warn!(policy, "{line}");
            } else {
                tracing::info!(policy, "{line}");
            }
        }
        Entry::Change { subject, decision: Decision { frequency, reason }, is_real } => {
            let verb = if is_real { "set" } else { "would set" };
            tracing::info!(policy = &*subject, khz = frequency.0, "{subject}: {verb} {frequency} ({reason})");
        }
    }
}
