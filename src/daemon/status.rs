//! What the service publishes about itself.

use std::fmt::Write;
use std::net::SocketAddr;
use std::time::Duration;

use super::snapshot::{Energy, Profile};
use crate::config::Target;
use crate::control::{Report, Verdict};
use crate::linux::{Backend, Note, PowerSource, Span};
use crate::units::{KiloHertz, format_duration};

/// The whole service. `domains`, `cost` and `reported_at` are the sampler's, `metrics` is the
/// server's, and the supervisor fills in the rest. Times are monotonic.
#[derive(Clone, Debug, Default)]
pub struct Status {
    pub is_dry_run: bool,
    pub started_at: Duration,
    pub profile: Profile,
    pub policies: Vec<PolicyStatus>,
    /// Indexed by [`PolicyStatus::domain`]. A new domain is missing until the next sample.
    pub domains: Vec<DomainStatus>,
    pub cost: Cost,
    pub reported_at: Duration,
    pub energy: Energy,
    /// The lasting faults that are going on.
    pub faults: Vec<Note>,
    /// Whether procfs cannot be read.
    pub is_blind: bool,
    /// Where metrics are served, or why they cannot be.
    pub metrics: Option<Result<SocketAddr, String>>,
}

/// One cpufreq policy.
#[derive(Clone, Debug, PartialEq)]
pub struct PolicyStatus {
    pub name: String,
    pub cpus: Vec<usize>,
    pub standing: Standing,
    /// The domain that decides for it, while it is governed. Policies on one clock share one.
    pub domain: Option<usize>,
}

/// What is being done about a policy.
#[derive(Clone, Debug, PartialEq)]
pub enum Standing {
    Governed {
        backend: Backend,
        /// The limits that others have set.
        limits: Span,
        power: PowerSource,
        /// The frequency that it runs at instead, while requests have no effect.
        stuck_at: Option<KiloHertz>,
    },
    Offline,
    Excluded,
    /// Someone else chose this governor.
    SteppedBack(String),
    /// It cannot be governed, for this reason.
    LeftAlone(String),
}

/// One controller.
#[derive(Clone, Debug)]
pub struct DomainStatus {
    pub target: Target,
    /// Its energy counts from when `is_in_watts` last changed.
    pub report: Report,
    pub is_in_watts: bool,
}

/// Whether figures from `source` are real watts. The others give only the shape of the curve.
pub fn is_in_watts(source: PowerSource) -> bool {
    matches!(source, PowerSource::Configured | PowerSource::EnergyModel)
}

/// What the sampling costs.
#[derive(Clone, Copy, Debug, Default)]
pub struct Cost {
    /// CPU time of a recent sample, with its wake-up and its writes.
    pub per_sample: Duration,
    pub period: Duration,
}

impl Status {
    /// The domains in use, each once, with the policies that it decides for.
    pub fn active_domains(&self) -> Vec<(Vec<&str>, &DomainStatus)> {
        let mut domains: Vec<_> = self.domains.iter().map(|domain| (Vec::new(), domain)).collect();
        for policy in &self.policies {
            if let Some((names, _)) = policy.domain.and_then(|index| domains.get_mut(index)) {
                names.push(policy.name.as_str());
            }
        }
        domains.retain(|(names, _)| !names.is_empty());
        domains
    }

    /// One line, for `systemctl status`. It tells of the domain that fares worst.
    pub fn summary(&self) -> String {
        let count = |test: fn(&Standing) -> bool| self.policies.iter().filter(|it| test(&it.standing)).count();
        let governed = count(|standing| matches!(standing, Standing::Governed { .. }));
        let verb = if self.is_dry_run { "Dry run for" } else { "Governing" };
        let noun = if self.policies.len() == 1 { "policy" } else { "policies" };
        let mut line = format!("{verb} {governed} of {} {noun}, profile {}", self.policies.len(), self.profile.active);
        line += &self.results();
        if let stuck @ 1.. = count(|standing| matches!(standing, Standing::Governed { stuck_at: Some(_), .. })) {
            let _ = write!(line, "; requests have no effect on {stuck}");
        }
        line
    }

    /// The last line of the log.
    pub fn farewell(&self) -> String {
        let mut line = format!("stopped{}", self.results());
        if !self.cost.per_sample.is_zero() {
            let (micros, millis) = (self.cost.per_sample.as_micros(), self.cost.period.as_millis());
            let _ = write!(line, "; a sample cost {micros} us, every {millis} ms");
        }
        line
    }

    /// Clauses on the target and the energy, each after a semicolon.
    fn results(&self) -> String {
        let (mut line, domains) = (String::new(), self.active_domains());
        let order = [Verdict::Held, Verdict::Learning, Verdict::Saturated, Verdict::OutOfReach, Verdict::Missed];
        let badness = |domain: &&DomainStatus| order.iter().position(|verdict| *verdict == domain.report.verdict);
        if let Some(worst) = domains.iter().map(|(_, domain)| *domain).max_by_key(badness) {
            let _ = write!(line, "; {}", worst.verdict());
        }
        if let Some(saving) = saving(domains.iter().map(|(_, domain)| &domain.report)) {
            let _ = write!(line, "; {saving}");
        }
        line
    }
}

impl DomainStatus {
    fn verdict(&self) -> String {
        let target = format_duration(self.target.latency);
        match self.report.verdict {
            Verdict::Learning => format!("too early to judge the {target} target"),
            Verdict::Held => format!("{target} target held"),
            Verdict::Missed => format!("{target} target missed"),
            Verdict::Saturated => format!("saturated, so the {target} target may be out of reach"),
            Verdict::OutOfReach => format!("{target} target out of reach"),
        }
    }
}

fn saving<'a>(reports: impl Iterator<Item = &'a Report>) -> Option<String> {
    let (used, at_top) = reports.fold((0.0, 0.0), |(used, at_top), it| (used + it.joules, at_top + it.joules_at_top));
    (at_top > 0.0).then(|| format!("modelled energy {:.0}% of the top frequency's", 100.0 * used / at_top))
}

impl std::fmt::Display for Standing {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Governed { backend, limits, .. } => write!(f, "governed through {}, {limits}", backend.name()),
            Self::Offline => f.write_str("its CPUs are offline; it will be governed when one returns"),
            Self::Excluded => f.write_str("excluded by the configuration"),
            Self::SteppedBack(governor) => write!(
                f,
                "someone else chose the {governor} governor, so fluidfreq steps back until it is restarted; \
                 `fluidfreq check` names the usual rivals"
            ),
            Self::LeftAlone(reason) => write!(f, "left alone: {reason}"),
        }
    }
}
