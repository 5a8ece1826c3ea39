//! The service's main thread: starts the others, scans the machine, and restores at the end.

mod commands;
mod scan;
mod start;

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::Duration;

use sd_notify::NotifyState;

use crate::daemon::error::ServiceError;
use crate::daemon::options::Options;
use crate::daemon::policies::{ExamplePolicy, GovernedDomain, PolicySet};
use crate::daemon::status::{EnergyTotals, Status, TrialFile};
use crate::daemon::systemd::Systemd;
use crate::daemon::threads::logger::LogWriter;
use crate::daemon::threads::mailbox::lock;
use crate::daemon::threads::observer::ObserverSelector;
use crate::daemon::threads::orders::Orders;
use crate::daemon::threads::server::Server;
use crate::daemon::threads::shared::{Command, Handle, Shared, ThreadFailure};
use crate::daemon::threads::signals::Signals;
use crate::input::printable;
use crate::linux::{Note, RealTimeThreads, monotonic};
use crate::machine::Classes;

const SCAN_PERIOD: Duration = Duration::from_secs(1);
/// However often the sampler has news, scans stay this far apart.
const SCAN_GAP: Duration = Duration::from_millis(100);
/// The sampler is taken for hung once the supervisor has waited this long, while running, for a sample.
const HUNG: Duration = Duration::from_secs(20);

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
