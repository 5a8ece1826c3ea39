//! Waits for a daemon to die, where no service manager does: Kubernetes has no hook that runs after a container.

use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::Duration;
use std::{fs, io, thread};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

use crate::linux::StateDir;

/// Between looks while no daemon runs.
const PERIOD: Duration = Duration::from_secs(1);
/// Once we are told to stop, a daemon that has not done so by then is hung. It would be killed together with us.
const PATIENCE: Duration = Duration::from_secs(15);

#[derive(Debug, PartialEq)]
enum News {
    NoDaemon,
    Stop,
}

#[derive(Debug)]
pub struct DeathWatch {
    state_dir: PathBuf,
    sender: Sender<News>,
    news: Receiver<News>,
    has_looked: bool,
    is_over: bool,
}

impl DeathWatch {
    pub fn start(state_dir: &Path) -> io::Result<Self> {
        let ((sender, news), mut signals) = (mpsc::channel(), Signals::new([SIGTERM, SIGINT])?);
        let stop = sender.clone();
        thread::Builder::new().spawn(move || signals.forever().next().map(|_| stop.send(News::Stop)))?;
        Ok(Self { state_dir: state_dir.to_owned(), sender, news, has_looked: false, is_over: false })
    }

    /// Returns true when there are saved settings and no daemon, and false once there is no more to watch for.
    pub fn await_leftovers(&mut self) -> bool {
        while !self.is_over {
            let has_looked = std::mem::replace(&mut self.has_looked, true);
            self.is_over = has_looked && self.news.recv_timeout(PERIOD) == Ok(News::Stop);
            let (state_dir, sender) = (self.state_dir.clone(), self.sender.clone());
            thread::spawn(move || {
                StateDir::await_release(&state_dir);
                sender.send(News::NoDaemon)
            });
            if self.is_over || self.news.recv() == Ok(News::Stop) {
                self.is_over = true;
                if self.news.recv_timeout(PATIENCE).is_err() {
                    self.kill_daemon();
                }
            }
            if StateDir::has_settings(&self.state_dir) {
                return true;
            }
        }
        false
    }

    /// The number in the lock may be of another namespace, so it has to be that of a process with our own name.
    fn kill_daemon(&self) {
        let Some(pid) = StateDir::holder(&self.state_dir).filter(|&pid| pid != std::process::id()) else { return };
        let name = |process: &str| fs::read(format!("/proc/{process}/comm")).ok();
        if name(&pid.to_string()) == name("self") {
            let _ = kill(Pid::from_raw(pid.cast_signed()), Signal::SIGKILL);
        }
    }
}
