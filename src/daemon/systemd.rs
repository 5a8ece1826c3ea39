//! Telling the service manager how things stand. Without one, nothing happens.

use std::os::linux::net::SocketAddrExt;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::time::Duration;

use sd_notify::NotifyState;

/// The notification socket. Unlike `sd_notify::notify`, it never waits for a busy manager.
#[derive(Debug)]
pub struct Systemd {
    socket: Option<(UnixDatagram, SocketAddr)>,
    /// How soon the watchdog bites, if there is one.
    pub watchdog: Option<Duration>,
}

impl Systemd {
    pub fn from_environment() -> Self {
        let socket = std::env::var_os("NOTIFY_SOCKET").and_then(|name| {
            let address = match name.as_bytes().strip_prefix(b"@") {
                Some(name) => SocketAddr::from_abstract_name(name),
                None => SocketAddr::from_pathname(&name),
            };
            let socket = UnixDatagram::unbound().ok()?;
            socket.set_nonblocking(true).ok()?;
            Some((socket, address.ok()?))
        });
        Self { socket, watchdog: sd_notify::watchdog_enabled().filter(|limit| !limit.is_zero()) }
    }

    pub fn is_listening(&self) -> bool {
        self.socket.is_some()
    }

    /// Sends one message. Returns false if the manager had no room for it.
    pub fn tell(&self, states: &[NotifyState<'_>]) -> bool {
        let Some((socket, address)) = &self.socket else { return true };
        let message: String = states.iter().map(|state| format!("{state}\n")).collect();
        socket.send_to_addr(message.as_bytes(), address).is_ok()
    }
}
