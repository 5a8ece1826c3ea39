//! Takes over the machine, starts the other threads, and says what will be done.

use std::collections::BTreeSet;
use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::sync::Arc;
use std::time::Duration;

use nix::sys::resource::{Resource, getrlimit, setrlimit};

use super::Service;
use crate::config::Config;
use crate::daemon::error::ServiceError;
use crate::daemon::options::Options;
use crate::daemon::policies::{ExamplePolicy, PolicySet};
use crate::daemon::status::{EnergyTotals, TrialFile};
use crate::daemon::systemd::Systemd;
use crate::daemon::threads::mailbox::lock;
use crate::daemon::threads::observer::ObserverSelector;
use crate::daemon::threads::orders::Orders;
use crate::daemon::threads::planner::solve_requests;
use crate::daemon::threads::sampler::Sampler;
use crate::daemon::threads::server::Server;
use crate::daemon::threads::shared::Shared;
use crate::daemon::threads::signals::Signals;
use crate::linux::{
    Cpufreq, Findings, Note, ProcReader, RealTimeThreads, StateDir, StateError, Takeover, monotonic, require_cpufreq,
};
use crate::machine::Classes;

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
    pub(super) fn warnings(&self) -> impl Iterator<Item = Note> {
        let mut findings = Findings::default();
        if self.example.is_none() {
            findings.add_misfits(&Cpufreq::new(&self.options.sysfs), &self.orders.config);
            findings.add_rivals(&self.options.procfs, &self.orders.config);
        }
        findings.into_sorted().into_iter().map(Note::from)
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
