//! What the service's threads share, and the way in for others.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU32};
use std::sync::{Arc, Mutex};
use std::time::Duration;
use std::{io, thread};

use tokio::sync::oneshot;

use super::logger::Log;
use super::mailbox::{Mailbox, lock};
use super::quotas::QuotaExchange;
use super::wakeup::Wakeup;
use crate::config::UnknownProfile;
use crate::control::{PlanReply, PlanRequest};
use crate::daemon::policies::GovernedDomain;
use crate::daemon::status::{Published, Status};
use crate::linux::{EventReader, monotonic};
use crate::machine::{Classes, Events};

/// Plans on their way in either direction. More wait their turn in the governor.
const PLANS_IN_FLIGHT: usize = 64;
/// What one request from a watching client is good for.
const QUICK_REPORTS: u32 = 10;
/// How long a fresh report is waited for, and how often it is asked for meanwhile.
const REPORT_PATIENCE: Duration = Duration::from_secs(2);
const REPORT_POLL: Duration = Duration::from_millis(25);

/// Something that the supervisor is asked to do.
#[derive(Debug)]
pub enum Command {
    /// Read the configuration again. A bad one leaves the old in force.
    Reload,
    /// Follow this profile's targets or, given none, those of the power supply's. The reply comes
    /// once the status shows it.
    SetProfile(Option<String>, oneshot::Sender<Result<(), UnknownProfile>>),
    /// Leave the policies to their own governors for this long. The reply comes once that has been done.
    HandBack(Duration, oneshot::Sender<()>),
    /// Run fast, then stop the process until it is continued.
    Pause,
    Stop,
}

/// What the sampler should observe with from now on.
#[derive(Debug)]
pub enum ObserverChange {
    /// With a reading to overwrite, so that the sampler need not allocate one.
    ToEvents(Box<EventReader>, Events),
    ToProcfs,
}

/// How a thread that the service cannot do without has stopped working.
#[derive(Debug, thiserror::Error)]
pub enum ThreadFailure {
    #[error("the {0} thread ended")]
    Ended(&'static str),
    #[error("the {0} thread failed: {1}")]
    Failed(&'static str, io::Error),
    #[error("the {0} thread panicked")]
    Panicked(&'static str),
    #[error("the {0} thread hung")]
    Hung(&'static str),
}

/// Reaches a running service from any thread. Nothing done through it can delay a sample.
#[derive(Clone, Debug)]
pub struct Handle(pub Arc<Shared>);

impl Handle {
    pub fn send(&self, command: Command) {
        let mut commands = lock(&self.0.commands);
        // One whose sender has given up must neither pile up nor take effect later.
        commands.retain(|waiting| match waiting {
            Command::SetProfile(_, reply) => !reply.is_closed(),
            Command::HandBack(_, reply) => !reply.is_closed(),
            _ => true,
        });
        commands.push(command);
        self.0.wakeup.notify();
    }

    /// The latest state, a few seconds old at most.
    pub fn status(&self) -> Status {
        lock(&self.0.published).status(monotonic())
    }

    /// Asks for a report on the latest targets. Yields pauses to sleep for, until it has come or is overdue.
    pub fn pauses_until_report(&self) -> impl Iterator<Item = Duration> {
        let start = monotonic();
        std::iter::from_fn(move || {
            let has_domains = lock(&self.0.new_domains).is_none();
            let has_come = has_domains && lock(&self.0.published).reported_at > start;
            (!has_come && monotonic() < start + REPORT_PATIENCE).then(|| {
                self.0.wants_report.store(true, SeqCst);
                self.0.hasten_sample();
                REPORT_POLL
            })
        })
    }

    /// Has the state published several times a second, for the next few seconds.
    pub fn keep_watching(&self) {
        if self.0.quick_reports.swap(QUICK_REPORTS, SeqCst) == 0 {
            self.0.hasten_sample();
        }
    }
}

#[derive(Debug)]
pub struct Shared {
    /// Wakes the supervisor.
    pub wakeup: Wakeup,
    /// Wakes the sampler, while it `sleeps_long`: procfs's samples are evenly spaced, and soon come anyway.
    pub sampler_wakeup: Wakeup,
    pub sleeps_long: AtomicBool,
    pub log: Arc<Log>,
    pub commands: Mutex<Vec<Command>>,
    /// The domains and the classes of work, as the sampler should next have them.
    pub new_domains: Mutex<Option<(Vec<GovernedDomain>, Classes)>>,
    pub new_observer: Mutex<Option<ObserverChange>>,
    pub have_events_stopped: AtomicBool,
    pub requests: Mailbox<PlanRequest>,
    pub replies: Mailbox<PlanReply>,
    pub quotas: QuotaExchange,
    pub published: Mutex<Published>,
    /// Counts samples, wrapping. The watchdog is fed only while it moves.
    pub heartbeat: AtomicU32,
    /// Reports still to be made early, because a client is watching.
    pub quick_reports: AtomicU32,
    pub wants_report: AtomicBool,
    /// Set when the machine seems to have changed.
    pub wants_scan: AtomicBool,
    /// Why procfs cannot be read, while it cannot.
    pub procfs_error: Mutex<Option<String>>,
    /// Why the service cannot go on.
    pub failure: Mutex<Option<ThreadFailure>>,
    is_stopping: AtomicBool,
}

impl Shared {
    pub fn new() -> io::Result<Self> {
        Ok(Self {
            wakeup: Wakeup::new()?,
            sampler_wakeup: Wakeup::new()?,
            sleeps_long: AtomicBool::new(false),
            log: Arc::new(Log::new()),
            commands: Mutex::default(),
            new_domains: Mutex::default(),
            new_observer: Mutex::default(),
            have_events_stopped: AtomicBool::new(false),
            requests: Mailbox::new(PLANS_IN_FLIGHT),
            replies: Mailbox::new(PLANS_IN_FLIGHT),
            quotas: QuotaExchange::new(),
            published: Mutex::default(),
            heartbeat: AtomicU32::new(0),
            quick_reports: AtomicU32::new(0),
            wants_report: AtomicBool::new(false),
            wants_scan: AtomicBool::new(false),
            procfs_error: Mutex::default(),
            failure: Mutex::default(),
            is_stopping: AtomicBool::new(false),
        })
    }

    pub fn is_stopping(&self) -> bool {
        self.is_stopping.load(SeqCst)
    }

    /// Tells the sampler, the planner and the reader of quotas to end. Nobody waits for them.
    pub fn stop(&self) {
        self.is_stopping.store(true, SeqCst);
        self.requests.wake_reader();
        self.quotas.wake();
        self.hasten_sample();
    }

    /// Tells the supervisor that something has changed. Never waits.
    pub fn ask_for_scan(&self) {
        if !self.wants_scan.swap(true, SeqCst) {
            self.wakeup.notify();
        }
    }

    /// Tells the sampler that something is waiting for it.
    pub fn hasten_sample(&self) {
        if self.sleeps_long.load(SeqCst) {
            self.sampler_wakeup.notify();
        }
    }

    /// Starts a thread that the service cannot do without. If it fails or panics, the supervisor
    /// restores the settings and exits.
    pub fn spawn_vital(
        self: &Arc<Self>,
        name: &'static str,
        work: impl FnOnce(&Self) -> io::Result<()> + Send + 'static,
    ) -> io::Result<()> {
        let shared = Arc::clone(self);
        let guarded = move || {
            let failure = match catch_unwind(AssertUnwindSafe(|| work(&shared))) {
                Ok(Ok(())) if shared.is_stopping() => return,
                Ok(Ok(())) => ThreadFailure::Ended(name),
                Ok(Err(error)) => ThreadFailure::Failed(name, error),
                Err(_) => ThreadFailure::Panicked(name),
            };
            lock(&shared.failure).get_or_insert(failure);
            shared.wakeup.notify();
        };
        thread::Builder::new().name(name.into()).spawn(guarded).map(drop)
    }
}
