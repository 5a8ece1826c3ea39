//! The fake machine that the tests share, and fluidfreq running on it.

mod tree;

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

pub use tree::Machine;

/// Far longer than anything takes, even on a crowded machine.
const PATIENCE: Duration = Duration::from_secs(60);

/// Waits for a condition, and says whether it came.
#[must_use]
pub fn eventually(mut condition: impl FnMut() -> bool) -> bool {
    let start = Instant::now();
    while !condition() {
        if start.elapsed() > PATIENCE {
            return false;
        }
        std::thread::sleep(Duration::from_millis(10));
    }
    true
}

/// Runs `body` while `hardware` is called again and again, with the time so far.
pub fn beside<T>(mut hardware: impl FnMut(Duration) + Send, body: impl FnOnce() -> T) -> T {
    let ((alive, dropped), start) = (mpsc::channel::<()>(), Instant::now());
    hardware(Duration::ZERO);
    std::thread::scope(|scope| {
        scope.spawn(move || {
            while dropped.recv_timeout(Duration::from_millis(2)) == Err(RecvTimeoutError::Timeout) {
                hardware(start.elapsed());
            }
        });
        let _alive = alive;
        body()
    })
}

/// A column of `/proc/stat`.
#[derive(Clone, Copy, Debug)]
pub enum Spent {
    Working = 0,
    Niced = 1,
    Idle = 3,
}

/// How a command ended.
#[derive(Debug)]
pub struct Ended {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Machine {
    pub fn remove(&self, policy: usize, file: &str) {
        fs::remove_file(self.path(&Self::attribute(policy, file))).unwrap();
    }

    /// Turns a plain policy into one like intel_pstate's.
    pub fn use_firmware_driver(&self, policy: usize) {
        self.set(policy, "scaling_driver", "intel_pstate");
        self.set(policy, "scaling_available_governors", "performance powersave");
        self.set(policy, "scaling_governor", "performance");
        self.remove(policy, "scaling_available_frequencies");
    }

    pub fn configure(&self, toml: &str) {
        self.write("etc/config.toml", toml);
    }

    /// Configures one frequency only, so that a test knows what will be asked for.
    pub fn pin_to(&self, mhz: u32) {
        self.configure(&format!("[limits]\nmin_frequency = '{mhz}MHz'\nmax_frequency = '{mhz}MHz'"));
    }

    /// The content of every file under `relative`.
    pub fn snapshot(&self, relative: &str) -> BTreeMap<PathBuf, String> {
        fn walk(path: &Path, files: &mut BTreeMap<PathBuf, String>) {
            match fs::read_dir(path) {
                Ok(entries) => entries.for_each(|entry| walk(&entry.unwrap().path(), files)),
                Err(_) => drop(files.insert(path.to_owned(), fs::read_to_string(path).unwrap_or_default())),
            }
        }
        let mut files = BTreeMap::new();
        walk(&self.path(relative), &mut files);
        files
    }

    /// fluidfreq with these words, aimed at this machine. A `--state-dir` among them is kept.
    pub fn command(&self, words: &[&str]) -> Command {
        if !self.path("etc/config.toml").exists() {
            self.configure("");
        }
        let mut command = Command::new(env!("CARGO_BIN_EXE_fluidfreq"));
        command.args(words).current_dir(self.path("")).stdin(Stdio::null());
        let paths =
            [("--sysfs", "sys"), ("--procfs", "proc"), ("--state-dir", "state"), ("--config", "etc/config.toml")];
        for (flag, relative) in paths.into_iter().filter(|(flag, _)| !words.contains(flag)) {
            command.arg(flag).arg(self.path(relative));
        }
        for variable in ["NOTIFY_SOCKET", "WATCHDOG_USEC", "WATCHDOG_PID", "JOURNAL_STREAM", "DBUS_SYSTEM_BUS_ADDRESS"]
        {
            command.env_remove(variable);
        }
        command
    }

    /// Runs a command to its end.
    pub fn run(&self, words: &[&str]) -> Ended {
        let output = self.command(words).output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Ended { status: output.status.code(), stdout: text(output.stdout), stderr: text(output.stderr) }
    }

    /// Starts a command, whose standard error goes to the file `log`.
    pub fn spawn(&self, words: &[&str], log: &str) -> Daemon {
        let log = self.path(log);
        Daemon::spawn(self.command(words).stderr(File::create(&log).unwrap()), log)
    }

    /// Starts `fluidfreq run`, and waits until it has taken the machine over.
    pub fn start(&self) -> Daemon {
        let daemon = self.spawn(&["run"], "log");
        daemon.await_log("aiming for");
        daemon
    }

    /// Has CPU 0 spend all of `time` in one way.
    pub fn spend(&self, spent: Spent, time: Duration) {
        let (mut ticks, running) =
            ([100_000, 100_000, 100_000, 700_000, 0, 0, 0, 0, 0, 0], if matches!(spent, Spent::Idle) { 1 } else { 2 });
        ticks[spent as usize] += time.as_millis() / 10;
        let row = ticks.map(|it| it.to_string()).join(" ");
        if time.is_zero() {
            fs::remove_file(self.path("proc/schedstat")).unwrap();
            self.write("proc/stat", "");
            self.write("proc/loadavg", &format!("1.00 1.00 1.00 {running}/141 14445"));
        }
        // In place, since the daemon keeps the file open.
        let mut stat = File::options().write(true).open(self.path("proc/stat")).unwrap();
        stat.write_all(format!("cpu  {row}\ncpu0 {row}\nprocs_running {running}\n").as_bytes()).unwrap();
    }

    /// Waits until a policy's file holds `line`.
    #[track_caller]
    pub fn await_value(&self, policy: usize, file: &str, line: &str) {
        let log = || fs::read_to_string(self.path("log")).unwrap_or_default();
        assert!(eventually(|| self.get(policy, file) == line), "{file} is {}\n{}", self.get(policy, file), log());
    }
}

/// A running fluidfreq, killed when the test is over.
pub struct Daemon {
    child: Child,
    log: PathBuf,
}

impl Daemon {
    pub fn spawn(command: &mut Command, log: PathBuf) -> Self {
        Self { child: command.spawn().unwrap(), log }
    }

    pub fn pid(&self) -> u32 {
        self.child.id()
    }

    pub fn log(&self) -> String {
        fs::read_to_string(&self.log).unwrap_or_default()
    }

    #[track_caller]
    pub fn await_log(&self, text: &str) {
        assert!(eventually(|| self.log().contains(text)), "{text:?} is not in:\n{}", self.log());
    }

    pub fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.pid().try_into().unwrap()), signal).unwrap();
    }

    /// Sends a signal, and returns the exit status.
    #[track_caller]
    pub fn end(&mut self, signal: Signal) -> Option<i32> {
        self.signal(signal);
        assert!(eventually(|| self.child.try_wait().unwrap().is_some()), "it did not end:\n{}", self.log());
        self.child.wait().unwrap().code()
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
