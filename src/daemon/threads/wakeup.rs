//! Wakes the supervisor.

use std::io::{self, Read, Write};
use std::os::fd::AsFd;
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

    /// Sleeps until it is notified, a signal arrives or `timeout` has passed.
    pub fn wait(&self, timeout: Duration) {
        let mut receiver = [PollFd::new(self.receiver.as_fd(), PollFlags::POLLIN)];
        if ppoll(&mut receiver, Some(timeout.into()), None) != Ok(0) {
            let _ = (&self.receiver).read(&mut [0; 256]);
        }
    }
}
