//! The thread that listens to the desktop's power switch. It lives only while it has a bus.

use std::path::Path;
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use super::mailbox::lock;
use super::shared::Shared;
use crate::linux::{follow_desktop, system_bus};

/// Between tries at a bus that is missing or has gone.
const RETRY: Duration = Duration::from_secs(5);

#[derive(Debug, Default)]
pub struct Desktop {
    /// The switch's position or its absence, once the bus has been asked.
    heard: Arc<Mutex<Option<Option<String>>>>,
    thread: Option<JoinHandle<()>>,
    next_try: Duration,
}

impl Desktop {
    /// Connects, if that is due. Nothing that goes wrong with the bus matters.
    pub fn listen(&mut self, procfs: &Path, shared: &Arc<Shared>, now: Duration) {
        if now < self.next_try || self.thread.as_ref().is_some_and(|thread| !thread.is_finished()) {
            return;
        }
        self.next_try = now + RETRY;
        let Some(address) = system_bus(procfs) else { return };
        let (heard, shared) = (Arc::clone(&self.heard), Arc::clone(shared));
        let tell = move |profile: Option<String>| {
            if lock(&heard).replace(profile.clone()) != Some(profile) {
                shared.ask_for_scan();
            }
        };
        let listen = move || {
            let _ = follow_desktop(&address, &tell);
            tell(None);
        };
        self.thread = thread::Builder::new().name("desktop".into()).spawn(listen).ok();
    }

    pub fn profile(&self) -> Option<String> {
        lock(&self.heard).clone().flatten()
    }
}
