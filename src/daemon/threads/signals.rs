//! Signals, turned into commands.

use std::io;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;

use signal_hook::consts::{SIGALRM, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGTSTP, SIGUSR1, SIGUSR2, SIGXCPU, SIGXFSZ};
use signal_hook::flag;
use signal_hook::low_level::pipe;

use super::shared::Command;
use super::wakeup::Wakeup;

/// The signals that mean stop. Each would otherwise end the process without putting anything back.
pub const STOP_SIGNALS: [i32; 7] = [SIGTERM, SIGINT, SIGQUIT, SIGUSR1, SIGUSR2, SIGALRM, SIGXCPU];

/// The signals that have arrived.
#[derive(Debug)]
pub struct Signals(Vec<(Arc<AtomicBool>, Meaning)>);

type Meaning = fn() -> Command;

impl Signals {
    /// From now on, and for as long as the process lives, a signal notifies `wakeup`.
    pub fn catch(wakeup: &Wakeup) -> io::Result<Self> {
        let mut flags = Vec::new();
        let meanings: [(&[i32], Meaning); 3] =
            [(&STOP_SIGNALS, || Command::Stop), (&[SIGHUP], || Command::Reload), (&[SIGTSTP], || Command::Pause)];
        for (signals, command) in meanings {
            let has_arrived = Arc::new(AtomicBool::new(false));
            for &signal in signals {
                flag::register(signal, Arc::clone(&has_arrived))?;
                pipe::register(signal, wakeup.sender.try_clone()?)?;
            }
            flags.push((has_arrived, command));
        }
        // A log file that outgrows its limit then fails the write, in place of killing the daemon.
        flag::register(SIGXFSZ, Arc::default())?;
        Ok(Self(flags))
    }

    /// The commands since this was last asked, a stop first.
    pub fn take(&self) -> impl Iterator<Item = Command> {
        self.0.iter().filter(|(has_arrived, _)| has_arrived.swap(false, SeqCst)).map(|(_, command)| command())
    }
}
