//! Opens the status socket and the metrics endpoint, and starts the thread that serves them.

use std::fs::{self, Permissions};
use std::net::SocketAddr;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixListener;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{io, thread};

use tokio::sync::watch;

use super::cache::ResponseCache;
use super::{http, requests};
use crate::daemon::status::{at_socket, dry_run_address, socket_path};
use crate::daemon::threads::shared::{Handle, Shared};
use crate::linux::Note;

/// The running server. Dropping it ends the thread and removes the socket.
#[derive(Debug)]
pub struct Server {
    metrics_address: watch::Sender<Option<SocketAddr>>,
    socket_file: Option<PathBuf>,
}

impl Server {
    /// A real run must hold the state directory's lock, since any socket found there is replaced.
    /// Governing matters more than being watched, so a socket that cannot be had is only a warning.
    pub fn start(shared: &Arc<Shared>, state_dir: &Path, is_dry_run: bool) -> io::Result<Self> {
        let bound = if is_dry_run {
            dry_run_address(state_dir).and_then(|address| UnixListener::bind_addr(&address))
        } else {
            bind(state_dir)
        };
        let (metrics_address, addresses) = watch::channel(None);
        let server = Self { metrics_address, socket_file: (!is_dry_run).then(|| socket_path(state_dir)) };
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().max_io_events_per_tick(64).build()?;
        let cache = Arc::new(ResponseCache::new(Handle(Arc::clone(shared))));
        let listener = bound.and_then(|listener| {
            let _context = runtime.enter();
            listener.set_nonblocking(true)?;
            tokio::net::UnixListener::from_std(listener)
        });
        match listener {
            Ok(listener) => drop(runtime.spawn(requests::serve(listener, Arc::clone(&cache)))),
            Err(error) => {
                let place = server.socket_file.as_ref().map_or("a dry run's socket".into(), |it| format!("{it:?}"));
                let message = format!("`fluidfreq status` will not see this run: cannot listen on {place}: {error}");
                shared.log.say([Note::warning("", message)]);
            }
        }
        thread::Builder::new().name("server".into()).spawn(move || runtime.block_on(http::serve(addresses, cache)))?;
        Ok(server)
    }

    /// Moves the metrics to `address`, unless they are there already.
    pub fn serve_metrics(&self, address: Option<SocketAddr>) {
        self.metrics_address.send_if_modified(|old| std::mem::replace(old, address) != address);
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        if let Some(path) = &self.socket_file {
            let _ = fs::remove_file(path);
        }
    }
}

/// Everyone may connect, whatever the umask. What they may ask depends on who they are.
fn bind(state_dir: &Path) -> io::Result<UnixListener> {
    let path = socket_path(state_dir);
    let _ = fs::remove_file(&path);
    let listener = at_socket(state_dir, UnixListener::bind_addr)?;
    fs::set_permissions(&path, Permissions::from_mode(0o666))?;
    Ok(listener)
}
