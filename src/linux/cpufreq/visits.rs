//! Notices that another program has read or written a file.
//!
//! inotify tells when a file is closed, and whether it was open for writing. Our own stay open.

use std::os::fd::AsFd;
use std::path::Path;
use std::sync::LazyLock;
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;

use nix::libc::{IN_CLOSE_NOWRITE, IN_CLOSE_WRITE, inotify_event};
use nix::sys::inotify::{AddWatchFlags, InitFlags, Inotify, WatchDescriptor};

use crate::linux::attribute::MAX_CPUS;

/// One for the whole process, since a user may have only 128 and a server has more policies than that.
static INOTIFY: LazyLock<Option<Inotify>> =
    LazyLock::new(|| Inotify::init(InitFlags::IN_NONBLOCK | InitFlags::IN_CLOEXEC).ok());
/// The low bits of the events that each watch has had.
static EVENTS: [AtomicU8; MAX_CPUS] = [const { AtomicU8::new(0) }; MAX_CPUS];

fn events_of(descriptor: u32) -> &'static AtomicU8 {
    &EVENTS[descriptor as usize % MAX_CPUS]
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Visited {
    pub was_read: bool,
    pub was_written: bool,
}

#[derive(Debug)]
pub struct Visits(&'static Inotify, WatchDescriptor);

impl Visits {
    pub fn to(path: &Path) -> Option<Self> {
        let inotify = INOTIFY.as_ref()?;
        Some(Self(inotify, inotify.add_watch(path, AddWatchFlags::IN_CLOSE).ok()?))
    }

    /// What has happened since this was last asked. Neither waits nor allocates.
    pub fn take(&self) -> Visited {
        const EVENT_BYTES: usize = size_of::<inotify_event>();
        let mut buffer = [0; 32 * EVENT_BYTES];
        while let Ok(length @ 1..) = nix::unistd::read(self.0.as_fd(), &mut buffer) {
            // An event begins with its descriptor and its mask. That of a file has no name after it.
            for event in buffer[..length].chunks_exact(EVENT_BYTES) {
                if let [descriptor, mask, ..] = event.as_chunks().0 {
                    events_of(u32::from_ne_bytes(*descriptor)).fetch_or(u32::from_ne_bytes(*mask) as u8, Relaxed);
                }
            }
        }
        let events = u32::from(events_of(self.1.as_raw().cast_unsigned()).swap(0, Relaxed));
        Visited { was_read: events & IN_CLOSE_NOWRITE != 0, was_written: events & IN_CLOSE_WRITE != 0 }
    }
}

impl Drop for Visits {
    fn drop(&mut self) {
        // It has gone already if the file has.
        let _ = self.0.rm_watch(self.1);
    }
}
