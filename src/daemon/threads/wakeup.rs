//! Wakes a sleeping thread.

use std::io::{self, Read, Write};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::net::UnixStream;
use std::time::Duration;

use nix::poll::{PollFd, PollFlags, ppoll};

/// A socket pair, so that signal handlers can notify too.
#[derive(Debug)]
pub struct Wakeup {
    pub sender: UnixStream,
    receiver: UnixStream,
}

impl Wakeup {
    pub fn new() -> io::Result<Self> {
        let (sender, receiver) = UnixStream::pair()?;
        sender.set_nonblocking(true)?;
        receiver.set_nonblocking(true)?;
        Ok(Self { sender, receiver })
    }

    /// Never waits: a full socket has a notification waiting already.
    pub fn notify(&self) {
        let _ = (&self.sender).write(&[0]);
    }

    /// Sleeps until it is notified, a signal arrives, `timeout` has passed or `other` can be read. Returns whether it can.
    pub fn wait_with(&self, other: Option<BorrowedFd<'_>>, timeout: Duration) -> bool {
        let own = self.receiver.as_fd();
        let mut files = [own, other.unwrap_or(own)].map(|file| PollFd::new(file, PollFlags::POLLIN));
        let outcome = ppoll(&mut files[..1 + usize::from(other.is_some())], Some(timeout.into()), None);
        if outcome.is_err() || files[0].any() != Some(false) {
            let _ = (&self.receiver).read(&mut [0; 256]);
        }
        files[1].any() == Some(true)
    }
}
