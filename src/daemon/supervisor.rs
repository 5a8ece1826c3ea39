//! The service's main thread: starts the others, surveys the machine, and restores at the end.

use std::fs::{self, Permissions};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::Duration;

use nix::sys::resource::{Resource, getrlimit, setrlimit};
use nix::sys::signal::{Signal, raise};
use sd_notify::NotifyState;

use super::energy::Accounts;
use super::link::{Command, Handle, Link};
use super::log::LogWriter;
use super::mailbox::lock;
use super::pacing::monotonic;
use super::profiles::Chooser;
use super::roster::Roster;
use super::sampler::Sampler;
use super::seating::{self, EXAMPLE, Seat};
use super::server::Server;
use super::signals::Signals;
use super::status::{PolicyStatus, Standing};
use super::systemd::Systemd;
use crate::config::{BALANCED, Config};
use crate::input::printable;
use crate::linux::{
    Backend, Cpufreq, Custody, Findings, Note, PowerSupply, ProcReader, StateDir, StateError, explain_absence,
};
use crate::units::format_duration;

const SURVEY_PERIOD: Duration = Duration::from_secs(1);
/// However often the sampler has news, surveys stay this far apart.
const SURVEY_GAP: Duration = Duration::from_millis(100);
/// The sampler is taken for hung once the supervisor has waited this long, while running, for a sample.
const HUNG: Duration = Duration::from_secs(20);

/// What to govern, and how.
#[derive(Clone, Debug)]
pub struct Options {
    /// Read again at each reload. None for the standard one.
    pub config: Option<PathBuf>,
    pub sysfs: PathBuf,
    pub procfs: PathBuf,
    pub state_dir: PathBuf,
    pub is_dry_run: bool,
    /// Log each change of frequency, as a dry run always does.
    pub logs_changes: bool,
    pub duration: Option<Duration>,
}

/// Why the service did not start, or did not end well.
#[derive(Debug, thiserror::Error)]
pub enum ServiceError {
    /// The machine cannot be governed, and starting again would not help.
    #[error("{0}")]
    Machine(String),
    #[error("{0}")]
    Other(String),
}

impl From<io::Error> for ServiceError {
    fn from(error: io::Error) -> Self {
        Self::Other(format!("cannot start the service: {error}"))
    }
}

/// A service that has taken over the CPUs. Dropping it gives them back, as after a panic.
#[derive(Debug)]
pub struct Service {
    options: Options,
    config: Config,
    profiles: Chooser,
    accounts: Accounts,
    /// Before the roster, so that the socket goes while the state directory is still locked.
    server: Option<Server>,
    roster: Roster,
    /// The CPUs that stand in for the example CPU, in a dry run without cpufreq.
    example_cpus: Option<Vec<usize>>,
    seats: Vec<Seat>,
    link: Arc<Link>,
    signals: Signals,
    systemd: Systemd,
    /// Whether the manager has yet to hear that a start or a reload is complete.
    owes_readiness: bool,
    heartbeat: u32,
    silence: Duration,
    /// Last, so that it outlives everything that logs.
    _log_writer: LogWriter,
}

impl Service {
    /// Undoes what a killed run left, takes over what can be governed and starts sampling.
    pub fn start(options: Options, config: Config) -> Result<Self, ServiceError> {
        let link = Arc::new(Link::new()?);
        let (signals, log_writer) = (Signals::catch(&link.bell)?, link.log.start()?);
        // Each policy keeps up to three files open.
        let _ = getrlimit(Resource::RLIMIT_NOFILE).and_then(|(_, most)| setrlimit(Resource::RLIMIT_NOFILE, most, most));
        let cpufreq = Cpufreq::new(&options.sysfs);
        let custody = (!options.is_dry_run).then(|| custody(&cpufreq, &options)).transpose()?;
        let mut roster = Roster::new(cpufreq.clone(), custody);
        link.log.say(roster.take_notes());
        let reader = ProcReader::open(&options.procfs)
            .map_err(|error| ServiceError::Machine(format!("{error}; without it the load cannot be seen")))?;
        roster.survey(&config, monotonic());
        let mut service = Self {
            example_cpus: (options.is_dry_run && !roster.governs_any())
                .then(|| (0..reader.sample().cpus.len()).collect()),
            options,
            config,
            profiles: Chooser::default(),
            accounts: Accounts::default(),
            server: None,
            roster,
            seats: Vec::new(),
            link,
            signals,
            systemd: Systemd::from_environment(),
            owes_readiness: true,
            heartbeat: 0,
            silence: Duration::ZERO,
            _log_writer: log_writer,
        };
        lock(&service.link.status).started_at = monotonic();
        service.follow_supply(monotonic());
        service.publish();
        service.introduce(&cpufreq, &reader)?;
        service.serve_metrics();
        let sampler = Sampler::new(reader, service.options.is_dry_run || service.options.logs_changes);
        service.link.spawn_vital("planner", plan)?;
        service.link.spawn_vital("sampler", |link| sampler.run(link))?;
        Ok(service)
    }

    /// Opens the status socket and says what will be done, or says why nothing can be.
    fn introduce(&mut self, cpufreq: &Cpufreq, reader: &ProcReader) -> Result<(), ServiceError> {
        if !self.options.is_dry_run && !self.roster.governs_any() {
            let policies = self.handle().status().policies;
            let reasons = Note::merged(policies.iter().map(|policy| Note::warning(&policy.name, &policy.standing)));
            let shown: String =
                reasons.iter().take(8).map(|it| format!("\n  {}", printable(&it.to_string()))).collect();
            return Err(ServiceError::Machine(format!("no policy can be governed; see `fluidfreq check`{shown}")));
        }
        self.server = Some(Server::start(&self.link, &self.options.state_dir, self.options.is_dry_run)?);
        let mut notes = vec![Note::info("", format!("fluidfreq {}: {}", env!("CARGO_PKG_VERSION"), self.aim()))];
        if self.options.is_dry_run {
            notes.push(Note::info("", "this is a dry run: nothing is written"));
        }
        notes.extend(self.roster.take_notes());
        notes.extend(self.warnings());
        if let Some((_, span, power)) =
            self.example_cpus.as_ref().and(seating::example(Vec::new(), &self.config, BALANCED))
        {
            if cpufreq.names().is_empty() {
                notes.push(Note::warning("", explain_absence(cpufreq, &self.options.procfs).0));
            }
            let message =
                format!("planning for a built-in example CPU, {span}, against the real load, with power from {power}");
            notes.push(Note::info("", message));
        }
        if !reader.has_schedstat() {
            notes.push(Note::info(
                "",
                "this kernel has no /proc/schedstat, so the load is read from the coarser /proc/stat",
            ));
        }
        self.link.log.say(notes);
        Ok(())
    }

    /// Rival daemons, and where the configuration does not fit the machine.
    fn warnings(&self) -> impl Iterator<Item = Note> {
        let mut findings = Findings::default();
        if self.example_cpus.is_none() {
            findings.add_misfits(&Cpufreq::new(&self.options.sysfs), &self.config);
            findings.add_rivals(&self.options.procfs);
        }
        findings.into_sorted().into_iter().map(Note::from)
    }

    fn aim(&self) -> String {
        let profile = self.profiles.active(&self.config);
        let (target, cause) = (self.config.target_for("", profile), self.profiles.cause());
        let latency = format_duration(target.latency);
        format!("aiming for {}% of requests within {latency} (profile {profile}, {cause})", target.percentile)
    }

    /// Returns whether the profile has changed.
    fn follow_supply(&mut self, now: Duration) -> bool {
        self.profiles.follow_supply(&self.config, now, || PowerSupply::of(&self.options.sysfs) == PowerSupply::Battery)
    }

    fn serve_metrics(&self) {
        self.server.iter().for_each(|server| server.serve_metrics(self.config.metrics.address));
    }

    pub fn handle(&self) -> Handle {
        Handle(Arc::clone(&self.link))
    }

    /// Governs until told to stop, then restores.
    pub fn run(mut self) -> Result<(), ServiceError> {
        let outcome = self.supervise();
        self.systemd.tell(&[NotifyState::Stopping]);
        self.link.stop();
        let is_restored = self.roster.dismiss();
        self.link.log.say(self.roster.take_notes());
        self.link.log.say([Note::info("", self.handle().status().farewell())]);
        match outcome {
            Err(failure) => Err(ServiceError::Other(format!("{failure}; this is a bug, please report it"))),
            Ok(()) if is_restored => Ok(()),
            Ok(()) => Err(ServiceError::Other("not every policy was restored; run `fluidfreq restore`".into())),
        }
    }

    fn supervise(&mut self) -> Result<(), String> {
        let mut surveyed_at = monotonic();
        let end = self.options.duration.and_then(|duration| surveyed_at.checked_add(duration)).unwrap_or(Duration::MAX);
        // The watchdog is fed at each survey, so that it costs no wake-up of its own.
        let period = self.systemd.watchdog.map_or(SURVEY_PERIOD, |limit| (limit / 4).clamp(SURVEY_GAP, SURVEY_PERIOD));
        self.notify(false);
        loop {
            let commands: Vec<_> = self.signals.take().chain(std::mem::take(&mut *lock(&self.link.commands))).collect();
            if let Some(failure) = lock(&self.link.failure).take() {
                return Err(failure);
            }
            if commands.iter().any(|command| matches!(command, Command::Stop)) || monotonic() >= end {
                return Ok(());
            }
            let is_urgent = !commands.is_empty();
            commands.into_iter().for_each(|command| self.obey(command));
            let now = monotonic();
            let due = surveyed_at + if self.link.wants_survey.load(SeqCst) { SURVEY_GAP } else { period };
            if is_urgent || now >= due {
                self.survey(now);
                let is_sampling = self.listen((now - surveyed_at).min(period))?;
                self.notify(is_sampling);
                surveyed_at = now;
            } else {
                self.link.bell.wait(due.min(end).saturating_sub(now));
            }
        }
    }

    fn obey(&mut self, command: Command) {
        match command {
            Command::Reload => self.reload(),
            Command::SetProfile(name, reply) => {
                let outcome = self.profiles.choose(name, &self.config);
                if outcome.is_ok() {
                    self.link.log.say([Note::info("", format!("switched the profile: {}", self.aim()))]);
                    self.publish();
                }
                let _ = reply.send(outcome);
            }
            Command::Pause => {
                // Holding the actuators keeps the sampler from slowing them again before the stop.
                let actuators =
                    self.seats.iter().flat_map(|seat| seat.actuators.iter().map(|it| (it.lock(), seat.top())));
                let mut held: Vec<_> = actuators.collect();
                for (actuator, top) in &mut held {
                    actuator.forget();
                    let _ = actuator.set(*top);
                }
                let _ = raise(Signal::SIGSTOP);
            }
            Command::Stop => {}
        }
    }

    fn reload(&mut self) {
        if let Ok(now) = NotifyState::monotonic_usec_now() {
            self.systemd.tell(&[NotifyState::Reloading, now]);
        }
        self.owes_readiness = true;
        match Config::load(self.options.config.as_deref()) {
            Ok(config) => {
                self.config = config;
                let vanished = self.profiles.reconfigure(&self.config);
                let warn = |name| Note::warning("", format!("the profile {name} is no longer in the configuration"));
                self.link.log.say(vanished.map(warn));
                self.follow_supply(monotonic());
                self.roster.reprice(&self.config);
                self.link.log.say([Note::info("", format!("reloaded the configuration: {}", self.aim()))]);
                self.link.log.say(self.warnings());
                self.serve_metrics();
            }
            Err(error) => self.link.log.say([Note::warning("", format!("keeping the old configuration: {error}"))]),
        }
    }

    fn survey(&mut self, now: Duration) {
        self.link.wants_survey.store(false, SeqCst);
        if let Some(reason) = lock(&self.link.blindness).clone() {
            self.link.log.say(self.roster.faults.seen("", "running fast, as the load cannot be seen", reason, now));
        }
        if self.example_cpus.is_none() {
            self.roster.survey(&self.config, now);
        } else {
            self.link.log.say(self.roster.faults.sweep(now));
        }
        self.link.log.say(self.roster.take_notes());
        if self.follow_supply(now) {
            self.link.log.say([Note::info("", format!("the power supply has changed: {}", self.aim()))]);
        }
        self.accounts.measure(&self.options.sysfs, now);
        self.publish();
    }

    /// Hands the sampler its domains, if they have changed, and updates the status.
    fn publish(&mut self) {
        let (mut seats, profile) = (self.seats.clone(), self.profiles.active(&self.config));
        let mut policies = self.roster.seat(&mut seats, &self.config, profile);
        if let Some((seat, limits, power)) =
            self.example_cpus.clone().and_then(|cpus| seating::example(cpus, &self.config, profile))
        {
            let standing = Standing::Governed { backend: Backend::Setspeed, limits, power, stuck_at: None };
            policies =
                vec![PolicyStatus { name: EXAMPLE.into(), cpus: seat.domain.cpus.clone(), standing, domain: Some(0) }];
            seats = vec![seat];
        }
        if seats != self.seats {
            *lock(&self.link.seating) = Some(seats.clone());
            self.seats = seats;
        }
        let is_blind = lock(&self.link.blindness).is_some();
        let mut status = lock(&self.link.status);
        (status.is_dry_run, status.is_blind, status.policies) = (self.options.is_dry_run, is_blind, policies);
        (status.profile, status.faults) = (self.profiles.describe(&self.config), self.roster.faults.current());
        status.energy = self.accounts.total(&status);
    }

    /// Whether there has been a sample in the time `waited`.
    fn listen(&mut self, waited: Duration) -> Result<bool, String> {
        let heartbeat = self.link.heartbeat.load(Relaxed);
        let is_sampling = std::mem::replace(&mut self.heartbeat, heartbeat) != heartbeat;
        self.silence = if is_sampling { Duration::ZERO } else { self.silence + waited };
        if self.silence >= HUNG { Err("the sampler thread hung".into()) } else { Ok(is_sampling) }
    }

    fn notify(&mut self, is_sampling: bool) {
        if self.systemd.is_listening() {
            let summary = printable(&lock(&self.link.status).summary());
            let mut states = Vec::from_iter(self.owes_readiness.then_some(NotifyState::Ready));
            states.push(NotifyState::Status(&summary));
            states.extend((is_sampling && self.systemd.watchdog.is_some()).then_some(NotifyState::Watchdog));
            self.owes_readiness &= !self.systemd.tell(&states);
        }
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        self.link.stop();
    }
}

fn custody(cpufreq: &Cpufreq, options: &Options) -> Result<Custody, ServiceError> {
    if cpufreq.names().is_empty() {
        let (cause, fix) = explain_absence(cpufreq, &options.procfs);
        return Err(ServiceError::Machine(format!("{cause}; {fix}, or try `fluidfreq run --dry-run`")));
    }
    let is_new = !options.state_dir.exists();
    match StateDir::create(&options.state_dir, &options.procfs) {
        Ok(state) => {
            // Whatever the umask, everyone must be able to reach the status socket.
            let _ = is_new.then(|| fs::set_permissions(&options.state_dir, Permissions::from_mode(0o755)));
            Ok(Custody::new(cpufreq.clone(), state))
        }
        Err(error @ StateError::Locked { .. }) => Err(ServiceError::Other(error.to_string())),
        Err(error) => Err(ServiceError::Machine(format!("the settings cannot be saved, so none was changed: {error}"))),
    }
}

/// The planner's thread.
fn plan(link: &Link) -> io::Result<()> {
    while let Some(request) = link.requests.take(|| link.is_stopping()).filter(|_| !link.is_stopping()) {
        let mut posted = link.replies.post(request.solve());
        // A lost reply would leave its domain waiting for ever. The next sample makes room.
        while let (Err(reply), false) = (posted, link.is_stopping()) {
            std::thread::sleep(SURVEY_GAP);
            posted = link.replies.post(reply);
        }
    }
    Ok(())
}
