//! Turns what the threads publish into what clients are told.

use std::time::Duration;

use nix::sys::resource::{UsageWho, getrusage};

use super::pacing::process_cpu_time;
use super::snapshot::{
    Aim, Control, Health, Level, Outcome, Plan, PolicyView, Process, Share, Snapshot, State, VERSION,
};
use super::status::{PolicyStatus, Standing, Status, is_in_watts};
use crate::config::Target;
use crate::control::{Figure, Reason, Verdict};
use crate::input::printable;
use crate::linux::Note;
use crate::units::KiloHertz;

/// The sampler reports each second, so this long a silence means that it has stalled.
const STALLED: Duration = Duration::from_secs(5);

impl Status {
    pub fn snapshot(&self, now: Duration) -> Snapshot {
        let age = now.saturating_sub(self.reported_at.max(self.started_at));
        let is_sampling = age < STALLED && !self.is_blind;
        let mut cpus_in_domain = vec![0; self.domains.len()];
        for policy in &self.policies {
            if let Some(count) = policy.domain.and_then(|index| cpus_in_domain.get_mut(index)) {
                *count += policy.cpus.len();
            }
        }
        let view = |policy: &PolicyStatus| PolicyView {
            name: printable(&policy.name),
            cpus: policy.cpus.clone(),
            state: state(&policy.standing),
            detail: printable(&policy.standing.to_string()),
            control_lost: self.has_lost(policy, is_sampling),
            control: self.control(policy, &cpus_in_domain),
        };
        let policies: Vec<_> = self.policies.iter().map(view).collect();
        let controls_any = policies.iter().any(|it| it.state == State::Governed && !it.control_lost);
        Snapshot {
            version: VERSION,
            health: match (controls_any, policies.iter().any(|it| it.control_lost)) {
                (true, false) => Health::Working,
                (true, true) => Health::Degraded,
                (false, _) => Health::Failing,
            },
            problems: self.problems(age),
            dry_run: self.is_dry_run,
            verdict: policies.iter().filter_map(|it| Some(it.control.as_ref()?.verdict)).max(),
            profile: self.profile.clone(),
            energy: self.energy.clone(),
            daemon: self.process(now, age),
            policies,
        }
    }

    fn has_lost(&self, policy: &PolicyStatus, is_sampling: bool) -> bool {
        let has_fault = self.faults.iter().any(|fault| fault.subject == policy.name);
        match policy.standing {
            Standing::Governed { stuck_at, .. } => has_fault || stuck_at.is_some() || !is_sampling,
            // A policy whose driver has gone counts as offline, with a fault.
            Standing::Offline => has_fault,
            Standing::Excluded => false,
            Standing::SteppedBack(_) | Standing::LeftAlone(_) => true,
        }
    }

    fn problems(&self, age: Duration) -> Vec<String> {
        let stall = (age >= STALLED).then(|| Note::warning("", format!("no sample for {} s", age.as_secs())));
        let ungoverned = self
            .policies
            .iter()
            .filter(|it| matches!(it.standing, Standing::SteppedBack(_) | Standing::LeftAlone(_)))
            .map(|it| Note::warning(&it.name, &it.standing));
        let metrics = self.metrics.clone().and_then(Result::err).map(|problem| Note::warning("", problem));
        let notes = stall.into_iter().chain(self.faults.iter().cloned()).chain(ungoverned).chain(metrics);
        Note::merged(notes).iter().map(|note| printable(&note.to_string())).collect()
    }

    fn control(&self, policy: &PolicyStatus, cpus_in_domain: &[usize]) -> Option<Control> {
        let Standing::Governed { power, stuck_at, .. } = policy.standing else { return None };
        let index = policy.domain?;
        let domain = self.domains.get(index)?;
        let report = &domain.report;
        let real = |figure: f64| (is_in_watts(power) && domain.is_in_watts).then_some(figure);
        let part = policy.cpus.len() as f64 / cpus_in_domain[index].max(1) as f64;
        Some(Control {
            target: domain.target.into(),
            verdict: report.verdict.into(),
            inferred_late: report.late.map(Share::from),
            frequency_khz: report.decision.frequency,
            reason: report.decision.reason.to_string(),
            stuck_at_khz: stuck_at,
            backlog_seconds: report.backlog.as_secs_f64(),
            busy_seconds: match report.decision.reason {
                Reason::Age(age) | Reason::LongBusyPeriod(age) => Some(age.as_secs_f64()),
                _ => None,
            },
            load: report.load,
            job_seconds: report.job_size.as_secs_f64(),
            burstiness: report.burstiness,
            plan: report.plan.as_ref().map(|plan| Plan {
                rule: plan.policy,
                why: plan.why.clone(),
                levels: levels(&plan.levels),
                predicted_late: plan.predicted_late,
                predicted_watts: real(plan.predicted_watts),
            }),
            plans: report.plans,
            time_at_step: levels(&report.time_at_step),
            power: power.name().into(),
            modelled_saving: report.saving.map(Share::from),
            modelled_joules: real(report.joules * part),
            modelled_joules_at_top: real(report.joules_at_top * part),
        })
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
            sample_cpu_seconds: self.cost.per_sample.as_secs_f64(),
            sample_period_seconds: self.cost.period.as_secs_f64(),
            report_age_seconds: age.as_secs_f64(),
            metrics_address: self.metrics.clone().and_then(Result::ok).map(|address| address.to_string()),
        }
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

fn state(standing: &Standing) -> State {
    match standing {
        Standing::Governed { .. } => State::Governed,
        Standing::Offline => State::Offline,
        Standing::Excluded => State::Excluded,
        Standing::SteppedBack(_) => State::SteppedBack,
        Standing::LeftAlone(_) => State::LeftAlone,
    }
}

impl From<Target> for Aim {
    fn from(target: Target) -> Self {
        Self { latency_seconds: target.latency.as_secs_f64(), percentile: target.percentile }
    }
}

impl From<Figure> for Share {
    fn from(Figure { value, low, high }: Figure) -> Self {
        Self { value, low, high }
    }
}

impl From<Verdict> for Outcome {
    fn from(verdict: Verdict) -> Self {
        match verdict {
            Verdict::Learning => Self::Learning,
            Verdict::Held => Self::Held,
            Verdict::Missed => Self::Missed,
            Verdict::Saturated => Self::Saturated,
            Verdict::OutOfReach => Self::OutOfReach,
        }
    }
}
