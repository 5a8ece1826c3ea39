//! The planning thread: solves what the sampler asks for.

use std::io;
use std::time::Duration;

use super::shared::Shared;

/// Between tries at a full mailbox.
const RETRY: Duration = Duration::from_millis(100);

/// Solves until the service stops.
pub fn solve_requests(shared: &Shared) -> io::Result<()> {
    while let Some(request) = shared.requests.take(|| shared.is_stopping()).filter(|_| !shared.is_stopping()) {
        let mut posted = shared.replies.post(request.solve());
        // A lost reply would leave its domain waiting for ever. The next sample makes room.
        while let (Err(reply), false) = (posted, shared.is_stopping()) {
            std::thread::sleep(RETRY);
            posted = shared.replies.post(reply);
        }
        shared.hasten_sample();
    }
    Ok(())
}
