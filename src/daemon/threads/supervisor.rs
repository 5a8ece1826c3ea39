//! The service's main thread: starts the others, scans the machine, and restores at the end.

use std::collections::BTreeSet;
use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::Duration;

use nix::sys::resource::{Resource, getrlimit, setrlimit};
use nix::sys::signal::{Signal, raise};
use sd_notify::NotifyState;

use super::logger::LogWriter;
use super::mailbox::lock;
use super::observer::ObserverSelector;
use super::planner::solve_requests;
use super::sampler::Sampler;
use super::server::Server;
use super::shared::{Command, Handle, Shared, ThreadFailure};
use super::signals::Signals;
use crate::config::Config;
use crate::daemon::error::ServiceError;
use crate::daemon::options::Options;
use crate::daemon::policies::{ExamplePolicy, GovernedDomain, PolicySet};
use crate::daemon::profile::ProfileSelector;
use crate::daemon::status::EnergyTotals;
use crate::daemon::systemd::Systemd;
use crate::input::printable;
use crate::linux::{
    Cpufreq, Findings, Note, PowerSupply, ProcReader, RealTimeThreads, StateDir, StateError, Takeover, explain_absence,
    monotonic,
};
use crate::units::format_duration;

const SCAN_PERIOD: Duration = Duration::from_secs(1);
/// However often the sampler has news, scans stay this far apart.
const SCAN_GAP: Duration = Duration::from_millis(100);
/// The sampler is taken for hung once the supervisor has waited this long, while running, for a sample.
const HUNG: Duration = Duration::from_secs(20);
/// With less load than this on every CPU, no real-time thread can be at work.
const LEAST_LOAD: f64 = 0.005;

/// A service that has taken over the CPUs. Dropping it restores them, as after a panic.
#[derive(Debug)]
pub struct Service {
    options: Options,
    config: Config,
    profiles: ProfileSelector,
    observer: ObserverSelector,
    /// Without events: the real-time threads, and the CPUs that those at work may use.
    real_time: RealTimeThreads,
    real_time_cpus: BTreeSet<usize>,
    energy: EnergyTotals,
    /// Before the policies, so that the socket goes while the state directory is still locked.
    server: Option<Server>,
    policies: PolicySet,
    /// Stands in for the policies, in a dry run without cpufreq.
    example: Option<ExamplePolicy>,
    domains: Vec<GovernedDomain>,
    shared: Arc<Shared>,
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
        let shared = Arc::new(Shared::new()?);
        let observer = ObserverSelector::new(&options, config.control.observer, &shared)?;
        let (signals, log_writer) = (Signals::catch(&shared.wakeup)?, shared.log.start()?);
        // Each policy keeps up to five files open.
        let _ = getrlimit(Resource::RLIMIT_NOFILE).and_then(|(_, most)| setrlimit(Resource::RLIMIT_NOFILE, most, most));
        let cpufreq = Cpufreq::for_governing(&options.sysfs, &options.procfs);
        let takeover = (!options.is_dry_run).then(|| start_takeover(&cpufreq, &options)).transpose()?;
        let mut policies = PolicySet::new(cpufreq.clone(), takeover);
        shared.log.say(policies.take_notes());
        let reader = ProcReader::open(&options.procfs).map_err(ServiceError::NoProcfs)?;
        policies.scan(&config, monotonic());
        let mut service = Self {
            example: ExamplePolicy::new(reader.sample().cpus.len())
                .filter(|_| options.is_dry_run && !policies.governs_any()),
            real_time: RealTimeThreads::new(&options.procfs),
            real_time_cpus: BTreeSet::new(),
            options,
            config,
            profiles: ProfileSelector::default(),
            observer,
            energy: EnergyTotals::default(),
            server: None,
            policies,
            domains: Vec::new(),
            shared,
            signals,
            systemd: Systemd::from_environment(),
            owes_readiness: true,
            heartbeat: 0,
            silence: Duration::ZERO,
            _log_writer: log_writer,
        };
        lock(&service.shared.published).started_at = monotonic();
        service.follow_supply(monotonic());
        service.publish();
        service.introduce(&cpufreq, &reader)?;
        service.serve_metrics();
        let logs_changes = service.options.is_dry_run || service.options.logs_changes;
        let sampler = Sampler::new(reader, logs_changes, service.systemd.watchdog);
        let sysfs = service.options.sysfs.clone();
        service.shared.spawn_vital("quotas", move |shared| shared.quotas.serve(&sysfs, || shared.is_stopping()))?;
        service.shared.spawn_vital("planner", solve_requests)?;
        service.shared.spawn_vital("sampler", |shared| {
            sampler.run(shared);
            Ok(())
        })?;
        service.observer.begin(&service.shared);
        Ok(service)
    }

    /// Opens the status socket and says what will be done, or says why nothing can be.
    fn introduce(&mut self, cpufreq: &Cpufreq, reader: &ProcReader) -> Result<(), ServiceError> {
        if !self.options.is_dry_run && !self.policies.governs_any() {
            let policies = self.handle().status().policies;
            let reasons = policies.iter().map(|policy| Note::warning(&policy.name, &policy.detail));
            return Err(ServiceError::NothingToGovern(Note::merged(reasons)));
        }
        self.server = Some(Server::start(&self.shared, &self.options.state_dir, self.options.is_dry_run)?);
        let mut notes = vec![Note::info("", format!("fluidfreq {}: {}", env!("CARGO_PKG_VERSION"), self.aim()))];
        if self.options.is_dry_run {
            notes.push(Note::info("", "this is a dry run: nothing is written"));
        }
        notes.extend(self.policies.take_notes());
        notes.extend(self.warnings());
        if let Some(example) = &self.example {
            if cpufreq.names().is_empty() {
                notes.push(Note::warning("", explain_absence(cpufreq, &self.options.procfs).0));
            }
            notes.push(Note::info("", example.introduction(&self.config)));
        }
        if !reader.has_schedstat() {
            notes.push(Note::info(
                "",
                "this kernel has no /proc/schedstat, so the load is read from the coarser /proc/stat",
            ));
        }
        self.shared.log.say(notes);
        Ok(())
    }

    /// Rival daemons, and where the configuration does not fit the machine.
    fn warnings(&self) -> impl Iterator<Item = Note> {
        let mut findings = Findings::default();
        if self.example.is_none() {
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
        Handle(Arc::clone(&self.shared))
    }

    /// Governs until told to stop, then restores.
    pub fn run(mut self) -> Result<(), ServiceError> {
        let outcome = self.supervise();
        self.systemd.tell(&[NotifyState::Stopping]);
        self.shared.stop();
        let is_restored = self.policies.restore_all();
        self.shared.log.say(self.policies.take_notes());
        let last_line = lock(&self.shared.published).last_line();
        self.shared.log.say([Note::info("", last_line)]);
        outcome?;
        if is_restored { Ok(()) } else { Err(ServiceError::Unrestored) }
    }

    fn supervise(&mut self) -> Result<(), ThreadFailure> {
        let mut scanned_at = monotonic();
        let end = self.options.duration.and_then(|duration| scanned_at.checked_add(duration)).unwrap_or(Duration::MAX);
        // The watchdog is fed at each scan, so that it costs no wake-up of its own.
        let period = self.systemd.watchdog.map_or(SCAN_PERIOD, |limit| (limit / 4).clamp(SCAN_GAP, SCAN_PERIOD));
        self.notify(false);
        loop {
            let commands: Vec<_> =
                self.signals.take().chain(std::mem::take(&mut *lock(&self.shared.commands))).collect();
            if let Some(failure) = lock(&self.shared.failure).take() {
                return Err(failure);
            }
            if commands.iter().any(|command| matches!(command, Command::Stop)) || monotonic() >= end {
                return Ok(());
            }
            let is_urgent = self.observer.follow(&self.shared) || !commands.is_empty();
            commands.into_iter().for_each(|command| self.obey(command));
            let now = monotonic();
            let due = scanned_at + if self.shared.wants_scan.load(SeqCst) { SCAN_GAP } else { period };
            if is_urgent || now >= due {
                self.scan(now);
                let is_sampling = self.check_sampler((now - scanned_at).min(period))?;
                self.notify(is_sampling);
                scanned_at = now;
            } else {
                self.shared.wakeup.wait(due.min(end).saturating_sub(now));
            }
        }
    }

    fn obey(&mut self, command: Command) {
        match command {
            Command::Reload => self.reload(),
            Command::SetProfile(name, reply) => {
                let outcome = self.profiles.choose(name, &self.config);
                if outcome.is_ok() {
                    self.shared.log.say([Note::info("", format!("switched the profile: {}", self.aim()))]);
                    self.publish();
                }
                let _ = reply.send(outcome);
            }
            Command::Pause => {
                // Holding the actuators keeps the sampler from slowing them again before the stop.
                let actuators = self
                    .domains
                    .iter()
                    .flat_map(|governed| governed.actuators.iter().map(|it| (it.lock(), governed.domain.top())));
                let mut held: Vec<_> = actuators.collect();
                for (actuator, top) in &mut held {
                    actuator.forget();
                    let _ = actuator.set(*top);
                }
                let _ = raise(Signal::SIGSTOP);
                drop(held);
                self.shared.hasten_sample();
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
                self.shared.log.say(vanished.map(warn));
                self.follow_supply(monotonic());
                self.policies.reprice(&self.config);
                self.shared.log.say([Note::info("", format!("reloaded the configuration: {}", self.aim()))]);
                self.shared.log.say(self.warnings());
                self.observer.reconfigure(self.config.control.observer, &self.shared);
                self.serve_metrics();
            }
            Err(error) => self.shared.log.say([Note::warning("", format!("keeping the old configuration: {error}"))]),
        }
    }

    fn scan(&mut self, now: Duration) {
        self.shared.wants_scan.store(false, SeqCst);
        if let Some(reason) = lock(&self.shared.procfs_error).clone() {
            self.policies.faults.seen("", "running fast, as the load cannot be seen", reason, now);
        }
        if self.example.is_none() {
            self.policies.scan(&self.config, now);
        } else {
            self.shared.log.say(self.policies.faults.sweep(now));
        }
        self.shared.log.say(self.policies.take_notes());
        if std::mem::take(&mut self.policies.has_stepped_back) {
            let mut rivals = Findings::default();
            rivals.add_rivals(&self.options.procfs);
            self.shared.log.say(rivals.into_sorted().into_iter().map(Note::from));
        }
        let has_load = lock(&self.shared.published).reports.iter().any(|report| report.load > LEAST_LOAD);
        self.real_time_cpus =
            if self.observer.has_events() { BTreeSet::new() } else { self.real_time.cpus(now, has_load) };
        if self.follow_supply(now) {
            self.shared.log.say([Note::info("", format!("the power supply has changed: {}", self.aim()))]);
        }
        self.energy.measure(&self.options.sysfs, now);
        self.publish();
    }

    /// Hands the sampler its domains, if they have changed, and updates the status.
    fn publish(&mut self) {
        let (mut domains, profile) = (self.domains.clone(), self.profiles.active(&self.config));
        let policies = match &self.example {
            Some(example) => example.arrange(&mut domains, &self.config, profile),
            None => self.policies.arrange(&mut domains, &self.config, profile),
        };
        for governed in &mut domains {
            governed.has_real_time = governed.domain.cpus.iter().any(|cpu| self.real_time_cpus.contains(cpu));
        }
        if domains != self.domains {
            *lock(&self.shared.new_domains) = Some(domains.clone());
            self.domains = domains;
            self.shared.hasten_sample();
        }
        let cannot_read_procfs = lock(&self.shared.procfs_error).is_some();
        let mut published = lock(&self.shared.published);
        (published.is_dry_run, published.cannot_read_procfs) = (self.options.is_dry_run, cannot_read_procfs);
        (published.policies, published.faults) = (policies, self.policies.faults.current());
        (published.observer, published.observer_problems) =
            (Some(self.observer.report()), self.observer.problems().collect());
        published.profile = self.profiles.describe(&self.config);
        published.energy = self.energy.total(&published);
    }

    /// Whether there has been a sample in the time `waited`.
    fn check_sampler(&mut self, waited: Duration) -> Result<bool, ThreadFailure> {
        let heartbeat = self.shared.heartbeat.load(Relaxed);
        let is_sampling = std::mem::replace(&mut self.heartbeat, heartbeat) != heartbeat;
        self.silence = if is_sampling { Duration::ZERO } else { self.silence + waited };
        if self.silence >= HUNG { Err(ThreadFailure::Hung("sampler")) } else { Ok(is_sampling) }
    }

    fn notify(&mut self, is_sampling: bool) {
        if self.systemd.is_listening() {
            let summary = printable(&lock(&self.shared.published).summary());
            let mut states = Vec::from_iter(self.owes_readiness.then_some(NotifyState::Ready));
            states.push(NotifyState::Status(&summary));
            states.extend((is_sampling && self.systemd.watchdog.is_some()).then_some(NotifyState::Watchdog));
            self.owes_readiness &= !self.systemd.tell(&states);
        }
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        self.shared.stop();
    }
}

fn start_takeover(cpufreq: &Cpufreq, options: &Options) -> Result<Takeover, ServiceError> {
    if cpufreq.names().is_empty() {
        let (cause, fix) = explain_absence(cpufreq, &options.procfs);
        return Err(ServiceError::NoCpufreq { cause, fix });
    }
    let is_new = !options.state_dir.exists();
    match StateDir::create(&options.state_dir, &options.procfs) {
        Ok(state) => {
            // Whatever the umask, everyone must be able to reach the status socket.
            let _ = is_new.then(|| fs::set_permissions(&options.state_dir, Permissions::from_mode(0o755)));
            Ok(Takeover::new(cpufreq.clone(), state))
        }
        Err(error @ StateError::Locked { .. }) => Err(ServiceError::AlreadyRunning(error)),
        Err(error) => Err(ServiceError::CannotSave(error)),
    }
}
