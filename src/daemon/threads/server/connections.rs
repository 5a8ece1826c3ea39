//! Bounds what clients can hold: how many at once, for how long, and how fast they may come.

use std::collections::VecDeque;
use std::io;
use std::time::Duration;

use tokio::task::JoinHandle;
use tokio::time::{sleep, timeout};

/// Clients of one kind served at once.
const MAX_CLIENTS: usize = 16;
/// For a whole exchange. Prometheus gives up on a scrape after as long.
const DEADLINE: Duration = Duration::from_secs(10);
/// After each new client. The kernel queues the rest, so a flood costs little CPU time.
const GAP: Duration = Duration::from_millis(2);
/// After a failure to accept, such as running out of descriptors, which would otherwise spin.
const REST: Duration = Duration::from_millis(500);

/// The clients of one kind, oldest first.
#[derive(Debug, Default)]
pub struct Connections(VecDeque<JoinHandle<()>>);

impl Connections {
    /// Serves a new client. When there is no place the oldest gives way: refusing the newest would
    /// let a few silent connections shut everyone out.
    pub async fn admit(&mut self, exchange: impl Future<Output = io::Result<()>> + Send + 'static) {
        self.0.retain(|task| !task.is_finished());
        if self.0.len() >= MAX_CLIENTS {
            self.0.pop_front().inspect(|oldest| oldest.abort());
        }
        self.0.push_back(tokio::spawn(async { drop(timeout(DEADLINE, exchange).await) }));
        sleep(GAP).await;
    }
}

pub async fn rest() {
    sleep(REST).await;
}
