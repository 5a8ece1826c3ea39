//! The other end of the status socket.

use std::io::{self, ErrorKind, Read, Write};
use std::os::fd::AsRawFd;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixStream};
use std::path::{Path, PathBuf};
use std::time::Duration;

use nix::sys::socket::{AddressFamily, SockFlag, SockType, UnixAddr, connect, getsockopt, socket, sockopt};

use super::schema::{Status, VERSION};
use super::socket::{Ask, Refusal, Request, at_socket, dry_run_address, socket_path};
use crate::linux::StateDir;

const PATIENCE: Duration = Duration::from_secs(5);
/// Several times what the kernel's limit of 8192 policies would take.
const MAX_ANSWER_BYTES: u64 = 64 << 20;

/// Why there is no status.
#[derive(Debug, thiserror::Error)]
pub enum AskError {
    #[error(
        "the daemon is not running: nothing listens on {0:?}\n  \
         Start it with `sudo systemctl start fluidfreq` or `sudo fluidfreq run`, or give its --state-dir.\n  \
         If it will not start, `fluidfreq check` and `journalctl -u fluidfreq` say why."
    )]
    Absent(PathBuf),
    #[error(
        "the daemon has died: nothing listens on {0:?} any more\n  \
         Start it again, or put the CPUs' settings back with `sudo fluidfreq restore`."
    )]
    Dead(PathBuf),
    #[error(
        "the daemon gave no answer on {0:?} within 5 s; it may be stopped or hung: see `systemctl status fluidfreq`"
    )]
    Silent(PathBuf),
    #[error("cannot reach the daemon on {0:?}: {1}; let everyone enter its directory (mode 755), or run this as root")]
    Barred(PathBuf, io::Error),
    #[error("cannot talk to the daemon on {0:?}: {1}; try again")]
    Broken(PathBuf, io::Error),
    #[error("the answer on {0:?} cannot be understood; if fluidfreq has been upgraded, restart the daemon")]
    Garbled(PathBuf),
    #[error("{}", crate::input::printable(&.0.error))]
    Refused(Refusal),
}

/// Asks the daemon that uses `state_dir` or, if there is none, this user's dry run.
pub fn ask(state_dir: &Path, ask: Ask) -> Result<Status, AskError> {
    let path = socket_path(state_dir);
    let stream = at_socket(state_dir, dial).or_else(|error| dry_run(state_dir).ok_or(error));
    let answer = stream.and_then(|stream| exchange(stream, ask)).map_err(|error| match error.kind() {
        ErrorKind::ConnectionRefused if StateDir::has_settings(state_dir) => AskError::Dead(path.clone()),
        ErrorKind::NotFound | ErrorKind::NotADirectory | ErrorKind::ConnectionRefused => AskError::Absent(path.clone()),
        ErrorKind::WouldBlock | ErrorKind::TimedOut => AskError::Silent(path.clone()),
        ErrorKind::PermissionDenied => AskError::Barred(path.clone(), error),
        _ => AskError::Broken(path.clone(), error),
    })?;
    match serde_json::from_slice::<Status>(&answer) {
        Ok(status) if status.version == VERSION => Ok(status),
        _ => Err(serde_json::from_slice(&answer).map_or(AskError::Garbled(path), AskError::Refused)),
    }
}

/// Anyone can take an abstract name, so the listener has to be our own user's.
fn dry_run(state_dir: &Path) -> Option<UnixStream> {
    let stream = dial(&dry_run_address(state_dir).ok()?).ok()?;
    (getsockopt(&stream, sockopt::PeerCredentials).ok()?.uid() == nix::unistd::geteuid().as_raw()).then_some(stream)
}

/// Unlike `UnixStream::connect`, gives up on a listener whose queue stays full.
fn dial(address: &SocketAddr) -> io::Result<UnixStream> {
    let stream = UnixStream::from(socket(AddressFamily::Unix, SockType::Stream, SockFlag::SOCK_CLOEXEC, None)?);
    stream.set_write_timeout(Some(PATIENCE))?;
    stream.set_read_timeout(Some(PATIENCE))?;
    let address = match address.as_pathname() {
        Some(path) => UnixAddr::new(path),
        None => UnixAddr::new_abstract(address.as_abstract_name().unwrap_or_default()),
    };
    connect(stream.as_raw_fd(), &address?)?;
    Ok(stream)
}

fn exchange(mut stream: UnixStream, ask: Ask) -> io::Result<Vec<u8>> {
    let mut line = serde_json::to_vec(&Request { version: VERSION, ask })?;
    line.push(b'\n');
    stream.write_all(&line)?;
    let mut answer = Vec::new();
    stream.take(MAX_ANSWER_BYTES).read_to_end(&mut answer)?;
    if answer.ends_with(b"\n") { Ok(answer) } else { Err(io::Error::other("it hung up")) }
}
