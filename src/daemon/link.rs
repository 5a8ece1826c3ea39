//! What the service's threads share, and the way in for others.

use std::io::{self, Read, Write};
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use nix::poll::{PollFd, PollFlags, ppoll};
use tokio::sync::oneshot;

use super::log::Log;
use super::mailbox::{Mailbox, lock};
use super::pacing::{Timer, monotonic};
use super::seating::Seat;
use super::snapshot::Snapshot;
use super::status::Status;
use crate::control::{PlanReply, PlanRequest};

/// Plans on their way in either direction. More wait their turn in the governor.
const PLANS_IN_FLIGHT: usize = 64;
/// What one request from a watching client is good for.
const QUICK_REPORTS: u32 = 10;

/// Something that the supervisor is asked to do.
#[derive(Debug)]
pub enum Command {
    /// Read the configuration again. A bad one leaves the old in force.
    Reload,
    /// Follow this profile's targets or, given none, those of the power supply's. The reply comes
    /// once the status shows it.
    SetProfile(Option<String>, oneshot::Sender<Result<(), String>>),
    /// Run fast, then stop the process until it is continued.
    Pause,
    Stop,
}

/// Reaches a running service from any thread. Nothing done through it can delay a sample.
#[derive(Clone, Debug)]
pub struct Handle(pub(super) Arc<Link>);

impl Handle {
    pub fn send(&self, command: Command) {
        let mut commands = lock(&self.0.commands);
        // One whose sender has given up must neither pile up nor take effect later.
        commands.retain(|waiting| !matches!(waiting, Command::SetProfile(_, reply) if reply.is_closed()));
        commands.push(command);
        self.0.bell.ring();
    }

    /// The latest published state, about a second old at most.
    pub fn status(&self) -> Status {
        lock(&self.0.status).clone()
    }

    /// The same, as clients are told it.
    pub fn snapshot(&self) -> Snapshot {
        lock(&self.0.status).snapshot(monotonic())
    }

    /// Whether the sampler has taken up the latest targets, and reported since the time `then`.
    pub fn has_reported_since(&self, then: Duration) -> bool {
        let is_seated = lock(&self.0.seating).is_none();
        is_seated && lock(&self.0.status).reported_at > then
    }

    /// Has the state published several times a second, for the next few seconds.
    pub fn keep_watching(&self) {
        self.0.quick_reports.store(QUICK_REPORTS, SeqCst);
    }
}

#[derive(Debug)]
pub struct Link {
    /// Wakes the supervisor.
    pub bell: Bell,
    /// Wakes the sampler.
    pub timer: Timer,
    pub log: Arc<Log>,
    pub commands: Mutex<Vec<Command>>,
    /// The domains as the sampler should next have them.
    pub seating: Mutex<Option<Vec<Seat>>>,
    pub requests: Mailbox<PlanRequest>,
    pub replies: Mailbox<PlanReply>,
    pub status: Mutex<Status>,
    /// Counts samples, wrapping. The watchdog is fed only while it moves.
    pub heartbeat: AtomicU32,
    /// Reports still to be made early, because a client is watching.
    pub quick_reports: AtomicU32,
    /// Set by the sampler when the machine seems to have changed.
    pub wants_survey: AtomicBool,
    /// Why procfs cannot be read, while it cannot.
    pub blindness: Mutex<Option<String>>,
    /// Why the service cannot go on.
    pub failure: Mutex<Option<String>>,
    is_stopping: AtomicBool,
}

impl Link {
    pub fn new() -> io::Result<Self> {
        Ok(Self {
            bell: Bell::new()?,
            timer: Timer::new()?,
            log: Arc::new(Log::new()),
            commands: Mutex::default(),
            seating: Mutex::default(),
            requests: Mailbox::new(PLANS_IN_FLIGHT),
            replies: Mailbox::new(PLANS_IN_FLIGHT),
            status: Mutex::default(),
            heartbeat: AtomicU32::new(0),
            quick_reports: AtomicU32::new(0),
            wants_survey: AtomicBool::new(false),
            blindness: Mutex::default(),
            failure: Mutex::default(),
            is_stopping: AtomicBool::new(false),
        })
    }

    pub fn is_stopping(&self) -> bool {
        self.is_stopping.load(SeqCst)
    }

    /// Tells the sampler and the planner to end. Nobody waits for them.
    pub fn stop(&self) {
        self.is_stopping.store(true, SeqCst);
        self.requests.wake_reader();
        let _ = self.timer.repeat(Duration::from_millis(1));
    }

    /// Starts a thread that the service cannot do without. If it fails or panics, the supervisor
    /// restores the settings and exits.
    pub fn spawn_vital(
        self: &Arc<Self>,
        name: &'static str,
        work: impl FnOnce(&Self) -> io::Result<()> + Send + 'static,
    ) -> io::Result<()> {
        let link = Arc::clone(self);
        let guarded = move || {
            let how = match catch_unwind(AssertUnwindSafe(|| work(&link))) {
                Ok(Ok(())) if link.is_stopping() => return,
                Ok(Ok(())) => "ended".to_owned(),
                Ok(Err(error)) => format!("failed: {error}"),
                Err(_) => "panicked".to_owned(),
            };
            lock(&link.failure).get_or_insert(format!("the {name} thread {how}"));
            link.bell.ring();
        };
        thread::Builder::new().name(name.into()).spawn(guarded).map(drop)
    }
}

/// A socket pair, so that signal handlers can ring it too.
#[derive(Debug)]
pub struct Bell {
    pub button: UnixStream,
    ear: UnixStream,
}

impl Bell {
    fn new() -> io::Result<Self> {
        let (button, ear) = UnixStream::pair()?;
        button.set_nonblocking(true)?;
        ear.set_nonblocking(true)?;
        Ok(Self { button, ear })
    }

    /// Never waits: a full socket is ringing already.
    pub fn ring(&self) {
        let _ = (&self.button).write(&[0]);
    }

    /// Sleeps until it rings, a signal arrives or `timeout` has passed.
    pub fn wait(&self, timeout: Duration) {
        let mut ear = [PollFd::new(self.ear.as_fd(), PollFlags::POLLIN)];
        if ppoll(&mut ear, Some(timeout.into()), None) != Ok(0) {
            let _ = (&self.ear).read(&mut [0; 256]);
        }
    }
}
