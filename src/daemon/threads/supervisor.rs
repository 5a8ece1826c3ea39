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
use super::orders::Orders;
use super::planner::solve_requests;
use super::sampler::Sampler;
use super::server::Server;
use super::shared::{Command, Handle, Shared, ThreadFailure};
use super::signals::Signals;
use crate::config::Config;
use crate::daemon::error::ServiceError;
use crate::daemon::options::Options;
use crate::daemon::policies::{ExamplePolicy, GovernedDomain, PolicySet};
use crate::daemon::status::{EnergyTotals, Status, TrialFile};
use crate::daemon::systemd::Systemd;
use crate::input::printable;
use crate::linux::{
    Cpufreq, Findings, Note, ProcReader, RealTimeThreads, StateDir, StateError, Takeover, monotonic, require_cpufreq,
};
use crate::machine::Classes;

const SCAN_PERIOD: Duration = Duration::from_secs(1);
/// However often the sampler has news, scans stay this far apart.
const SCAN_GAP: Duration = Duration::from_millis(100);
/// The sampler is taken for hung once the supervisor has waited this long, while running, for a sample.
const HUNG: Duration = Duration::from_secs(20);
/// With less load than this on every CPU, no real-time thread can be at work.
const LEAST_LOAD: f64 = 0.005;
/// No request of a trial holds for longer, and after this long without one the next is a new trial's.
const LONGEST_HAND_BACK: Duration = Duration::from_secs(120);

/// A service that has taken over the CPUs. Dropping it restores them, as after a panic.
#[derive(Debug)]
pub struct Service {
    options: Options,
    orders: Orders,
    observer: ObserverSelector,
    /// Without events: the real-time threads, and the CPUs that those at work may use.
    real_time: RealTimeThreads,
    real_time_cpus: BTreeSet<usize>,
    energy: EnergyTotals,
    trial: TrialFile,
    /// Until when a trial wants the policies left to their own governors, and when it last asked.
    handed_back_until: Duration,
    trial_asked_at: Option<Duration>,
    /// Before the policies, so that the socket goes while the state directory is still locked.
    server: Option<Server>,
    policies: PolicySet,
    /// Stands in for the policies, in a dry run without cpufreq.
    example: Option<ExamplePolicy>,
    domains: Vec<GovernedDomain>,
    classes: Classes,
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
        let orders = Orders::new(config, &options, monotonic());
        policies.scan(&orders.in_force, monotonic());
        let mut service = Self {
            example: ExamplePolicy::new(reader.sample().cpus.len())
                .filter(|_| options.is_dry_run && !policies.governs_any()),
            real_time: RealTimeThreads::new(&options.procfs),
            real_time_cpus: BTreeSet::new(),
            trial: TrialFile::beside(&options.state_dir),
            handed_back_until: Duration::ZERO,
            trial_asked_at: None,
            options,
            orders,
            observer,
            energy: EnergyTotals::default(),
            server: None,
            policies,
            domains: Vec::new(),
            classes: Classes::default(),
            shared,
            signals,
            systemd: Systemd::from_environment(),
            owes_readiness: true,
            heartbeat: 0,
            silence: Duration::ZERO,
            _log_writer: log_writer,
        };
        lock(&service.shared.published).started_at = monotonic();
        service.follow_profile(monotonic());
        service.publish(monotonic());
        service.introduce(&cpufreq, &reader)?;
        service.serve_metrics();
        let sampler = Sampler::new(reader, service.options.change_gap, service.systemd.watchdog);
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
        let mut notes = vec![Note::info("", format!("fluidfreq {}: {}", env!("CARGO_PKG_VERSION"), self.orders.aim()))];
        if self.options.is_dry_run {
            notes.push(Note::info("", "this is a dry run: nothing is written"));
        }
        notes.extend(self.policies.take_notes());
        notes.extend(self.warnings());
        if let Some(example) = &self.example {
            if let Err(absence) = require_cpufreq(cpufreq, &self.options.procfs) {
                notes.push(Note::warning("", absence.cause));
            }
            notes.push(Note::info("", example.introduction(&self.orders.config)));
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
            findings.add_misfits(&Cpufreq::new(&self.options.sysfs), &self.orders.config);
            findings.add_rivals(&self.options.procfs);
        }
        findings.into_sorted().into_iter().map(Note::from)
    }

    fn follow_profile(&mut self, now: Duration) {
        let cause = self.orders.follow_profile(&self.options, &mut self.policies, &self.shared, now);
        self.shared.log.say(cause.map(|cause| Note::info("", format!("{cause}: {}", self.orders.aim()))));
    }

    fn serve_metrics(&self) {
        self.server.iter().for_each(|server| server.serve_metrics(self.orders.config.metrics.address));
    }

    pub fn handle(&self) -> Handle {
        Handle(Arc::clone(&self.shared))
    }

    /// Governs until told to stop, then restores. Returns the status as it was just before.
    pub fn run(mut self) -> Result<Status, ServiceError> {
        let outcome = self.supervise();
        // A dry run's summary should cover all of it. A real run restores without waiting.
        if self.options.is_dry_run && outcome.is_ok() {
            self.handle().pauses_until_report().for_each(std::thread::sleep);
        }
        let last_status = self.handle().status();
        self.systemd.tell(&[NotifyState::Stopping]);
        self.shared.stop();
        let is_restored = self.policies.restore_all();
        self.shared.log.say(self.policies.take_notes());
        let last_line = lock(&self.shared.published).last_line();
        self.shared.log.say([Note::info("", last_line)]);
        outcome?;
        if is_restored { Ok(last_status) } else { Err(ServiceError::Unrestored) }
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
            let wants_scan = self.shared.wants_scan.load(SeqCst);
            let due = scanned_at + if wants_scan { SCAN_GAP } else { period };
            if is_urgent || now >= due {
                self.scan(now);
                let is_sampling = self.check_sampler((now - scanned_at).min(period))?;
                self.notify(is_sampling);
                scanned_at = now;
            } else {
                let groups = self.orders.services.changes().filter(|_| !wants_scan);
                if self.shared.wakeup.wait_with(groups, due.min(end).saturating_sub(now)) {
                    self.follow_groups(monotonic());
                }
            }
        }
    }

    fn obey(&mut self, command: Command) {
        match command {
            Command::Reload => self.reload(),
            Command::SetProfile(name, reply) => {
                let outcome = self.orders.profiles.choose(name, &self.orders.config);
                if outcome.is_ok() {
                    self.shared.log.say([Note::info("", format!("switched the profile: {}", self.orders.aim()))]);
                    self.scan(monotonic());
                }
                let _ = reply.send(outcome);
            }
            Command::HandBack(length, reply) => {
                let now = monotonic();
                if self.trial_asked_at.replace(now).is_none_or(|then| now > then + LONGEST_HAND_BACK) {
                    self.shared.log.say([Note::info(
                        "",
                        "a trial has begun: the policies go back to their own governor at times",
                    )]);
                }
                self.handed_back_until = now + length.min(LONGEST_HAND_BACK);
                self.scan(now);
                let _ = reply.send(());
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
                let vanished = self.orders.profiles.reconfigure(&config);
                self.orders.config = config;
                let warn = |name| Note::warning("", format!("the profile {name} is no longer in the configuration"));
                self.shared.log.say(vanished.map(warn));
                self.orders.follow_profile(&self.options, &mut self.policies, &self.shared, monotonic());
                self.policies.reprice(&self.orders.in_force);
                self.shared.log.say([Note::info("", format!("reloaded the configuration: {}", self.orders.aim()))]);
                self.shared.log.say(self.warnings());
                self.observer.reconfigure(self.orders.config.control.observer, &self.shared);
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
        self.follow_profile(now);
        self.policies.is_handed_back = now < self.handed_back_until && !self.options.is_dry_run;
        if self.example.is_none() {
            self.policies.scan(&self.orders.in_force, now);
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
        self.energy.measure(&self.options.sysfs, now);
        self.publish(now);
    }

    /// A cgroup has come or gone. A new service should not have to wait for the next scan.
    fn follow_groups(&mut self, now: Duration) {
        self.orders.services.look(self.observer.has_events(), now);
        self.tell_groups(now);
        // Groups may come by the thousand, so further ones wait a moment.
        self.shared.wants_scan.store(true, SeqCst);
    }

    fn tell_groups(&mut self, now: Duration) {
        if let Err(error) = self.observer.set_groups(&self.orders.services.classes_by_id()) {
            let detail = format!("{error}; name the parent of many groups, in place of each");
            self.policies.faults.seen_mild("", "not every service's cgroup is followed", detail, now);
        }
        *lock(&self.shared.quotas.classes) = self.orders.services.classes_by_name();
    }

    /// Hands the sampler its domains, if they have changed, and updates the status.
    fn publish(&mut self, now: Duration) {
        self.orders.follow_services(&self.options, &mut self.policies, self.observer.has_events(), &self.shared, now);
        self.tell_groups(now);
        self.trial.refresh();
        if let Some(Err(error)) = &self.trial.content {
            self.policies.faults.seen_mild("", "the last trial cannot be read", format!("{error}; run another"), now);
        }
        let (Orders { in_force: config, services, feedback, .. }, profile) = (&self.orders, self.orders.profile());
        let (mut domains, classes) = (self.domains.clone(), services.classes());
        let policies = match &self.example {
            Some(example) => example.arrange(&mut domains, config, profile),
            None => self.policies.arrange(&mut domains, config, profile),
        };
        for governed in &mut domains {
            governed.has_real_time = governed.domain.cpus.iter().any(|cpu| self.real_time_cpus.contains(cpu));
            services.apply(governed, feedback);
        }
        if (&domains, &classes) != (&self.domains, &self.classes) {
            *lock(&self.shared.new_domains) = Some((domains.clone(), classes.clone()));
            (self.domains, self.classes) = (domains, classes);
            self.shared.hasten_sample();
        }
        let cannot_read_procfs = lock(&self.shared.procfs_error).is_some();
        let mut published = lock(&self.shared.published);
        (published.is_dry_run, published.cannot_read_procfs) = (self.options.is_dry_run, cannot_read_procfs);
        (published.policies, published.faults) = (policies, self.policies.faults.current());
        (published.observer, published.observer_problems) =
            (Some(self.observer.report()), self.observer.problems().collect());
        published.profile = self.orders.profiles.describe(&self.orders.config);
        published.trial = self.trial.content.as_ref().and_then(|content| content.as_ref().ok().cloned());
        (published.feedback, published.services) =
            (feedback.get("").cloned(), services.describe(&self.domains, feedback));
        published.has_background = self.classes.has_niced_background || self.classes.has_background_groups;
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
    require_cpufreq(cpufreq, &options.procfs).map_err(ServiceError::NoCpufreq)?;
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
