//! The daemon on trial: the running service, or else one that is started for the purpose.
//!
//! Neither is left in a bad state if the trial is killed. The service takes the policies back by itself, since they are
//! only ever handed back for a while. One that we start is told to stop by the kernel when we end.

use std::fs::{File, OpenOptions};
use std::io::{BufRead, BufReader};
use std::os::unix::fs::OpenOptionsExt;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use nix::fcntl::{Flock, FlockArg};
use nix::sys::prctl::set_pdeathsig;
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use super::error::TrialError;
use crate::calibrate::Metering;
use crate::daemon::{Ask, AskError, Health, Options, Status, ask};
use crate::linux::{Cpufreq, FileError, ObserverReport, StateDir, Takeover};

/// For a daemon to start or to stop.
const PATIENCE: Duration = Duration::from_secs(20);
const POLL: Duration = Duration::from_millis(100);
/// The policies are handed back for this much longer than is needed.
const MARGIN_SECS: u32 = 5;

pub struct Daemon<'a> {
    options: &'a Options,
    /// If it is our own, with the thread that returns the last line of its log.
    child: Option<(Child, JoinHandle<String>)>,
    lock: Option<Flock<File>>,
}

impl<'a> Daemon<'a> {
    /// Returns once it is observing as it will go on to.
    pub fn find_or_start(options: &'a Options, metering: &mut Metering) -> Result<(Self, Status), TrialError> {
        let (mut daemon, start) = (Self { options, child: None, lock: None }, Instant::now());
        loop {
            match ask(&options.state_dir, Ask::Status) {
                Ok(status) if !status.dry_run => {
                    daemon.lock()?;
                    if status.observer != Some(ObserverReport::loading()) || start.elapsed() > PATIENCE {
                        let is_failing = status.health == Health::Failing;
                        return if is_failing { Err(TrialError::NothingGoverned) } else { Ok((daemon, status)) };
                    }
                }
                Err(error) if start.elapsed() > PATIENCE => return Err(error.into()),
                Ok(_) | Err(AskError::Absent(_) | AskError::Dead(_)) => daemon.start_or_check()?,
                Err(error) => return Err(error.into()),
            }
            metering.wait(POLL)?;
        }
    }

    pub fn is_ours(&self) -> bool {
        self.child.is_some()
    }

    fn lock(&mut self) -> Result<(), TrialError> {
        if self.lock.is_none() {
            let path = self.options.state_dir.join("trial.lock");
            let file = OpenOptions::new().append(true).create(true).mode(0o600).open(&path);
            let file = file.map_err(|error| TrialError::Lock(FileError::new("create", &path, error)))?;
            self.lock = Some(Flock::lock(file, FlockArg::LockExclusiveNonblock).map_err(|_| TrialError::AnotherTrial)?);
        }
        Ok(())
    }

    fn start_or_check(&mut self) -> Result<(), TrialError> {
        let Some((mut child, log)) = self.child.take() else { return self.start().map_err(TrialError::Start) };
        if let Ok(Some(ended)) = child.try_wait() {
            return Err(TrialError::Refused(log.join().unwrap_or_default(), ended.code()));
        }
        self.child = Some((child, log));
        Ok(())
    }

    fn start(&mut self) -> std::io::Result<()> {
        let (Options { config, sysfs, procfs, state_dir, .. }, mut command) =
            (self.options, Command::new(std::env::current_exe()?));
        command.arg("run").arg("--sysfs").arg(sysfs).arg("--procfs").arg(procfs).arg("--state-dir").arg(state_dir);
        config.iter().for_each(|path| _ = command.arg("--config").arg(path));
        ["NOTIFY_SOCKET", "JOURNAL_STREAM"].iter().for_each(|variable| _ = command.env_remove(variable));
        // In a group of its own, it is spared what is sent to ours.
        command.process_group(0).stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::piped());
        // SAFETY: the closure makes one system call, and allocates nothing.
        let mut child = unsafe { command.pre_exec(|| Ok(set_pdeathsig(Signal::SIGTERM)?)) }.spawn()?;
        let lines = child.stderr.take().into_iter().flat_map(|log| BufReader::new(log).lines().map_while(Result::ok));
        // Only a failure begins with the program's name, and it may go on for some lines.
        let last_words = |said: String, line: String| match line.strip_prefix("fluidfreq: ") {
            Some(failure) => failure.into(),
            None if line.starts_with(' ') => format!("{said};{}", &line[1..]),
            None => said,
        };
        self.child = Some((child, thread::spawn(move || lines.fold(String::new(), last_words))));
        Ok(())
    }

    /// Has the machine's own governor in force for the next `length` of time, or fluidfreq if there is none.
    pub fn hand_back(&self, length: Option<Duration>) -> Result<Status, AskError> {
        ask(&self.options.state_dir, Ask::HandBack(length.map_or(0, |it| it.as_secs() as u32 + MARGIN_SECS)))
    }

    /// Leaves the machine as it was found.
    pub fn release(&mut self) -> Result<(), TrialError> {
        let Some((mut child, _)) = self.child.take() else {
            // A service that does not answer has restored the policies, or will take them back by itself.
            self.lock.take().iter().for_each(|_| _ = self.hand_back(None));
            return Ok(());
        };
        let start = Instant::now();
        let _ = kill(Pid::from_raw(child.id().cast_signed()), Signal::SIGTERM);
        while matches!(child.try_wait(), Ok(None)) && start.elapsed() < PATIENCE {
            thread::sleep(POLL / 10);
        }
        let _ = child.kill();
        self.lock = None;
        if child.wait().is_ok_and(|ended| ended.success()) {
            return Ok(());
        }
        let Options { sysfs, procfs, state_dir, .. } = self.options;
        let state = StateDir::open(state_dir, procfs).map_err(|_| TrialError::Unrestored)?;
        if Takeover::new(Cpufreq::for_governing(sysfs, procfs), state).has_unrestored() {
            Err(TrialError::Unrestored)
        } else {
            Ok(())
        }
    }
}

impl Drop for Daemon<'_> {
    fn drop(&mut self) {
        let _ = self.release();
    }
}
