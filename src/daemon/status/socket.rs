//! The status socket: where it is, and what is said over it. A client sends one line of JSON, is
//! answered with one, and the connection ends.

use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::net::SocketAddr;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

const SOCKET: &str = "status.sock";

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Request {
    pub version: u32,
    pub ask: Ask,
}

/// Each is answered with a status or a [`Refusal`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Ask {
    Status,
    /// The same, from a client that will soon ask again and wants fresh figures then.
    Watch,
    /// Switch to this profile, or follow the supply again.
    Profile(Option<String>),
    /// Leave the policies to their own governors for so many seconds from now, which may be none. The answer has
    /// fresh totals.
    HandBack(u32),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Refusal {
    pub error: String,
    /// Whether the request itself was at fault.
    pub bad_input: bool,
}

pub fn socket_path(state_dir: &Path) -> PathBuf {
    state_dir.join(SOCKET)
}

/// Calls `act` with the socket's address. An address holds only 107 bytes, so a deep directory is
/// reached through a descriptor.
pub fn at_socket<T>(state_dir: &Path, act: impl FnOnce(&SocketAddr) -> io::Result<T>) -> io::Result<T> {
    if let Ok(address) = SocketAddr::from_pathname(socket_path(state_dir)) {
        return act(&address);
    }
    let folder = File::open(state_dir)?;
    act(&SocketAddr::from_pathname(format!("/proc/self/fd/{}/{SOCKET}", folder.as_raw_fd()))?)
}

/// A dry run writes no file, so it listens in the abstract namespace, under its user and a 64-bit
/// FNV-1a hash of its state directory.
pub fn dry_run_address(state_dir: &Path) -> io::Result<SocketAddr> {
    let folder: PathBuf = std::path::absolute(state_dir)?.components().collect();
    let mix = |hash: u64, byte: &u8| (hash ^ u64::from(*byte)).wrapping_mul(0x100_0000_01b3);
    let hash = folder.as_os_str().as_bytes().iter().fold(0xcbf2_9ce4_8422_2325, mix);
    SocketAddr::from_abstract_name(format!("fluidfreq/dry-run/{}/{hash:016x}", nix::unistd::geteuid()))
}
