//! Answers are made at most a few times a second, however many ask, and clients share the bytes.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use crate::daemon::status::{Status, render_metrics};
use crate::daemon::threads::mailbox::lock;
use crate::daemon::threads::shared::Handle;
use crate::linux::monotonic;

/// How long an answer is used for.
const FRESH: Duration = Duration::from_millis(100);

pub type Bytes = Arc<Vec<u8>>;
type Kept = Mutex<Option<(Duration, Bytes)>>;

#[derive(Debug)]
pub struct ResponseCache {
    pub handle: Handle,
    json: Kept,
    metrics: Kept,
}

impl ResponseCache {
    pub fn new(handle: Handle) -> Self {
        Self { handle, json: Kept::default(), metrics: Kept::default() }
    }

    pub fn json(&self) -> Bytes {
        self.recent(&self.json, |status| line(&status))
    }

    pub fn metrics(&self) -> Bytes {
        self.recent(&self.metrics, |status| render_metrics(status).into_bytes())
    }

    /// After a command, whose sender expects to see its effect.
    pub fn forget(&self) {
        (*lock(&self.json), *lock(&self.metrics)) = (None, None);
    }

    fn recent(&self, kept: &Kept, render: impl FnOnce(Status) -> Vec<u8>) -> Bytes {
        let mut kept = lock(kept);
        let answer = kept.take().filter(|(made_at, _)| monotonic() < *made_at + FRESH).unwrap_or_else(|| {
            let mut bytes = render(self.handle.status());
            bytes.shrink_to_fit();
            (monotonic(), Arc::new(bytes))
        });
        Arc::clone(&kept.insert(answer).1)
    }
}

/// One line of JSON.
pub fn line(value: &impl serde::Serialize) -> Vec<u8> {
    let mut bytes = serde_json::to_vec(value).unwrap_or_default();
    bytes.push(b'\n');
    bytes
}
