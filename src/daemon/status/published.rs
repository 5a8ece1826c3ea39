//! What the threads have published, and the status that it adds up to.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use nix::sys::resource::{UsageWho, getrusage};

use super::schema::{
    Control, Energy, Health, Level, Plan, PolicyStatus, Process, Profile, State, Status, Totals, VERSION,
};
use super::services::{FeedbackStatus, ServiceStatus};
use super::trial::TrialResult;
use crate::control::{Reason, Report, ServiceReport, Verdict};
use crate::input::printable;
use crate::linux::{Note, ObserverReport, process_cpu_time};
use crate::machine::PowerSource;
use crate::units::KiloHertz;

/// The sampler reports every few seconds at the least, so this long a silence means that it has stalled.
const STALLED: Duration = Duration::from_secs(5);

/// Each thread writes its own part. Times are monotonic.
#[derive(Debug, Default)]
pub struct Published {
    // The supervisor's.
    pub is_dry_run: bool,
    pub started_at: Duration,
    pub profile: Profile,
    /// Each still lacks its `control`, which comes from its domain's latest report.
    pub policies: Vec<(PolicyStatus, Option<Membership>)>,
    /// It still lacks the savings since the start, which come from the latest reports.
    pub energy: Energy,
    /// The lasting faults that are going on. Those that lose control of their subject are warnings.
    pub faults: Vec<Note>,
    pub cannot_read_procfs: bool,
    pub observer: Option<ObserverReport>,
    pub observer_problems: Vec<Note>,
    pub trial: Option<TrialResult>,
    pub feedback: Option<FeedbackStatus>,
    /// Each still lacks its verdict, and comes with the domains that have its target for all their work.
    pub services: Vec<(ServiceStatus, Vec<usize>)>,
    pub has_background: bool,

    // The sampler's.
    /// By domain. A new domain's is missing until the next sample.
    pub reports: Vec<Report>,
    pub service_reports: Vec<ServiceReport>,
    pub reported_at: Duration,
    /// CPU time of a recent sample, with its wake-up and its writes.
    pub sample_cost: Duration,
    pub sample_period: Duration,

    // The server's.
    /// Where metrics are served, or why they cannot be.
    pub metrics: Option<Result<SocketAddr, BindError>>,
}

/// Ties a governed policy to the domain that decides for it. Policies on one clock share a domain.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Membership {
    /// The domain's index.
    pub domain: usize,
    pub power: PowerSource,
    /// The frequency that the policy runs at instead, while requests have no effect.
    pub stuck_at: Option<KiloHertz>,
}

#[derive(Debug, thiserror::Error)]
#[error(
    "cannot serve metrics at {address}: {error}; free it or change [metrics] address, \
     and meanwhile it is tried every few seconds"
)]
pub struct BindError {
    pub address: SocketAddr,
    pub error: io::Error,
}

impl Published {
    pub fn status(&self, now: Duration) -> Status {
        let age = now.saturating_sub(self.reported_at.max(self.started_at));
        let is_sampling = age < STALLED && !self.cannot_read_procfs;
        let cpus_by_domain = self.cpus_by_domain();
        let complete = |(policy, membership): &(PolicyStatus, Option<Membership>)| PolicyStatus {
            control_lost: self.has_lost(policy, *membership, is_sampling),
            control: membership.and_then(|membership| {
                let report = self.reports.get(membership.domain)?;
                let part = policy.cpus.len() as f64 / cpus_by_domain[membership.domain].max(1) as f64;
                Some(Control { verdict: self.verdict_on(report), ..control(report, membership, part) })
            }),
            ..policy.clone()
        };
        let policies: Vec<_> = self.policies.iter().map(complete).collect();
        let controls_any = policies.iter().any(|it| it.state == State::Governed && !it.control_lost);
        let services: Vec<_> = self.services.iter().map(|(service, domains)| self.judged(service, domains)).collect();
        let verdicts = policies.iter().filter_map(|it| Some(it.control.as_ref()?.verdict));
        let background_loads = self.active_reports().into_iter().map(|(_, report)| report.background_load);
        Status {
            version: VERSION,
            health: match (controls_any, policies.iter().any(|it| it.control_lost)) {
                (true, false) => Health::Working,
                (true, true) => Health::Degraded,
                (false, _) => Health::Failing,
            },
            problems: self.problems(age),
            dry_run: self.is_dry_run,
            verdict: verdicts.chain(services.iter().filter_map(|service| service.verdict)).max(),
            observer: self.observer.clone(),
            profile: self.profile.clone(),
            energy: self.complete_energy(),
            daemon: self.process(now, age),
            policies,
            trial: self.trial.clone(),
            feedback: self.feedback.clone(),
            services,
            background_load: self.has_background.then(|| background_loads.fold(0.0, |sum, load| sum + load)),
            totals: Some(self.totals()),
        }
    }

    /// A domain's verdict, which is the histogram's if that is read for the same target.
    pub fn verdict_on(&self, report: &Report) -> Verdict {
        let feedback = self.feedback.as_ref().filter(|feedback| feedback.target == report.target.into());
        feedback.map_or(report.verdict, |feedback| feedback.overrule(report.verdict))
    }

    fn judged(&self, service: &ServiceStatus, domains: &[usize]) -> ServiceStatus {
        let own = self.service_reports.iter().find(|report| printable(&report.name) == service.name);
        // What misses a stricter target may well hold the service's.
        let of_domain = |report: &Report| {
            if service.target == Some(report.target.into()) {
                report.verdict
            } else {
                report.verdict.min(Verdict::Learning)
            }
        };
        let by_domains = || domains.iter().filter_map(|&index| self.reports.get(index)).map(of_domain).max();
        let inferred = own.map_or_else(by_domains, |report| report.judgement.verdict);
        let overruled = |feedback: &FeedbackStatus| feedback.verdict.or(inferred.map(|it| feedback.overrule(it)));
        ServiceStatus {
            verdict: service.feedback.as_ref().map_or(inferred, overruled),
            inferred_late: own.and_then(|report| report.judgement.late),
            load: own.map(|report| report.load),
            ..service.clone()
        }
    }

    fn complete_energy(&self) -> Energy {
        let saving = |other| self.energy_over(other).map(|share| 1.0 - share);
        Energy {
            modelled_saving_since_start: saving(|it| it.joules_at_top),
            modelled_saving_against_governor: saving(|it| it.joules_as_run).filter(|_| self.is_dry_run),
            ..self.energy.clone()
        }
    }

    fn totals(&self) -> Totals {
        let total = |figure: fn(&Report) -> f64| self.reports.iter().map(figure).fold(0.0, |sum, it| sum + it);
        Totals {
            busy_seconds: total(|it| it.totals.busy_secs),
            cycles: 1e6 * total(|it| it.totals.megacycles),
            requests: total(|it| it.totals.counts.requests),
            surely_late: total(|it| it.totals.counts.surely),
            possibly_late: total(|it| it.totals.counts.possibly),
        }
    }

    /// The reports of the domains in use, each with its index.
    pub fn active_reports(&self) -> Vec<(usize, &Report)> {
        let cpus_by_domain = self.cpus_by_domain();
        self.reports.iter().enumerate().filter(|&(index, _)| cpus_by_domain[index] > 0).collect()
    }

    /// Modelled energy since the start, as a share of some `other` energy for the same work.
    pub fn energy_over(&self, other: fn(&Report) -> f64) -> Option<f64> {
        let reports = self.active_reports();
        let total = |joules: fn(&Report) -> f64| reports.iter().map(|(_, report)| joules(report)).sum::<f64>();
        (total(other) > 0.0).then(|| total(|it| it.joules) / total(other))
    }

    /// For each report, how many CPUs its domain governs.
    fn cpus_by_domain(&self) -> Vec<usize> {
        let mut counts = vec![0; self.reports.len()];
        for (policy, membership) in &self.policies {
            if let Some(count) = membership.and_then(|it| counts.get_mut(it.domain)) {
                *count += policy.cpus.len();
            }
        }
        counts
    }

    fn has_lost(&self, policy: &PolicyStatus, membership: Option<Membership>, is_sampling: bool) -> bool {
        let has_fault = self.faults.iter().any(|fault| fault.is_warning && fault.subject == policy.name);
        match policy.state {
            State::Governed => has_fault || membership.is_some_and(|it| it.stuck_at.is_some()) || !is_sampling,
            // A policy whose driver has gone counts as offline, with a fault.
            State::Offline => has_fault,
            State::Excluded => false,
            State::SteppedBack | State::LeftAlone => true,
        }
    }

    fn problems(&self, age: Duration) -> Vec<String> {
        let stall = (age >= STALLED).then(|| Note::warning("", format!("no sample for {} s", age.as_secs())));
        let ungoverned = (self.policies.iter())
            .filter(|(policy, _)| matches!(policy.state, State::SteppedBack | State::LeftAlone))
            .map(|(policy, _)| Note::warning(&policy.name, &policy.detail));
        let metrics = self.metrics.iter().filter_map(|bound| bound.as_ref().err()).map(|it| Note::warning("", it));
        let notes = stall
            .into_iter()
            .chain(self.faults.iter().chain(&self.observer_problems).cloned())
            .chain(ungoverned)
            .chain(metrics);
        Note::merged(notes).iter().map(|note| printable(&note.to_string())).collect()
    }

    fn process(&self, now: Duration, age: Duration) -> Process {
        let sleeps = getrusage(UsageWho::RUSAGE_SELF).map_or(0, |usage| usage.voluntary_context_switches());
        Process {
            version: env!("CARGO_PKG_VERSION").into(),
            pid: std::process::id(),
            uptime_seconds: now.saturating_sub(self.started_at).as_secs_f64(),
            cpu_seconds: process_cpu_time().as_secs_f64(),
            wakeups: sleeps.try_into().unwrap_or_default(),
            resident_bytes: resident_bytes(),
            sample_cpu_seconds: self.sample_cost.as_secs_f64(),
            sample_period_seconds: self.sample_period.as_secs_f64(),
            report_age_seconds: age.as_secs_f64(),
            metrics_address: self.metrics.iter().flatten().next().map(SocketAddr::to_string),
        }
    }
}

/// A domain's report as one of its policies shows it, given that policy's `part` of the domain's CPUs.
fn control(report: &Report, Membership { power, stuck_at, .. }: Membership, part: f64) -> Control {
    let real = |figure: f64| (power.is_in_watts() && report.is_in_watts).then_some(figure);
    Control {
        target: report.target.into(),
        verdict: report.verdict,
        inferred_late: report.late,
        frequency_khz: report.decision.frequency,
        reason: report.decision.reason.to_string(),
        service: report.service.as_deref().map(printable),
        stuck_at_khz: stuck_at,
        held_back_to_khz: report.held_back_to,
        backlog_seconds: report.backlog.map(|backlog| backlog.as_secs_f64()),
        busy_seconds: matches!(report.decision.reason, Reason::Lost(_) | Reason::LongBusyPeriod(_))
            .then_some(report.oldest.as_secs_f64()),
        load: report.load,
        job_seconds: report.job_size.as_secs_f64(),
        burstiness: report.burstiness,
        plan: report.plan.as_ref().map(|plan| Plan {
            rule: plan.rule,
            why: plan.why.clone(),
            levels: levels(&plan.levels),
            predicted_late: plan.predicted_late,
            predicted_watts: real(plan.predicted_watts),
        }),
        plans: report.plans,
        planned_share: Report::planned_share(std::slice::from_ref(report)),
        time_at_step: levels(&report.time_at_step),
        power: power.name().into(),
        modelled_saving: report.saving,
        modelled_joules: real(report.joules * part),
        modelled_joules_at_top: real(report.joules_at_top * part),
    }
}

/// From our own procfs: the one that is sampled may be the host's, or a copy. The `VmRSS` of `status`
/// is updated in batches, and showed half of the truth on Linux 6.1.
fn resident_bytes() -> Option<u64> {
    let text = std::fs::read_to_string("/proc/self/smaps_rollup").ok()?;
    let kib = text.lines().find_map(|line| line.strip_prefix("Rss:")?.split_whitespace().next())?;
    kib.parse::<u64>().ok()?.checked_mul(1024)
}

fn levels(pairs: &[(KiloHertz, Duration)]) -> Vec<Level> {
    pairs.iter().map(|&(khz, time)| Level { khz, seconds: time.as_secs_f64() }).collect()
}
