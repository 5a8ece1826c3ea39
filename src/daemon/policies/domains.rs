//! Turns the governed policies into the controller's domains.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::Arc;

use super::governed::GovernedPolicy;
use crate::config::{Config, Target};
use crate::linux::{Note, SharedActuator};
use crate::machine::Domain;
use crate::units::KiloHertz;

/// A domain, and where its decisions go. It keeps its index for as long as the service runs.
#[derive(Clone, Debug, PartialEq)]
pub struct GovernedDomain {
    /// The names of its policies.
    pub label: Arc<str>,
    pub domain: Domain,
    pub actuators: Vec<SharedActuator>,
    /// The frequency that it runs at whatever is decided.
    pub actual: Option<KiloHertz>,
    /// Whether procfs shows real-time work that may run there.
    pub has_real_time: bool,
    /// The share of its budget that feedback leaves each class.
    pub rooms: Vec<f64>,
    /// The folders of its policies, while they are back with their own governor.
    pub handed_back: Vec<PathBuf>,
    /// False while none of its policies is governed.
    pub is_active: bool,
}

impl GovernedDomain {
    pub fn new(label: &str, domain: Domain, actual: Option<KiloHertz>) -> Self {
        let (actuators, rooms, handed_back) = Default::default();
        Self {
            label: label.into(),
            domain,
            actuators,
            actual,
            has_real_time: false,
            rooms,
            handed_back,
            is_active: true,
        }
    }
}

/// Groups the `taken` policies, each marked with whether it is online, by their clocks. A domain keeps its
/// index in `domains`. Returns the index of each online policy's domain.
pub fn group_into_domains<'a>(
    domains: &mut Vec<GovernedDomain>,
    taken: impl Iterator<Item = (&'a GovernedPolicy, bool)>,
    config: &Config,
    profile: &str,
) -> BTreeMap<&'a str, usize> {
    // Where policies share a clock the highest request wins, so they are decided together.
    let mut clocks: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for (member, is_online) in taken {
        let cpus = Some(&member.policy.clock_cpus).filter(|_| !member.has_package_clock);
        let clock = (cpus, member.policy.package.filter(|_| cpus.is_none()), member.policy.steps.range().min);
        clocks.entry(clock).or_default().push((member, is_online));
    }
    for governed in domains.iter_mut() {
        (governed.actuators, governed.is_active) = (Vec::new(), false);
    }
    let mut indices = BTreeMap::new();
    for members in clocks.into_values() {
        let mut cpus: Vec<_> = members.iter().flat_map(|(member, _)| &member.policy.cpus).copied().collect();
        cpus.sort_unstable();
        cpus.dedup();
        let online: Vec<_> = members.iter().filter(|(_, is_online)| *is_online).map(|(member, _)| *member).collect();
        let index = domains
            .iter()
            .position(|governed| governed.domain.cpus == cpus && !governed.is_active)
            .unwrap_or(domains.len());
        let Some(governed) = domain_of(&online, cpus, config, profile) else { continue };
        indices.extend(online.iter().map(|member| (member.policy.name.as_str(), index)));
        match domains.get_mut(index) {
            Some(old) => *old = governed,
            None => domains.push(governed),
        }
    }
    // A CPU that has moved to another domain must not be counted twice.
    let in_use: BTreeSet<_> = domains.iter().filter(|it| it.is_active).flat_map(|it| it.domain.cpus.clone()).collect();
    for governed in domains.iter_mut().filter(|it| !it.is_active) {
        governed.domain.cpus.retain(|cpu| !in_use.contains(cpu));
    }
    indices
}

fn domain_of(members: &[&GovernedPolicy], cpus: Vec<usize>, config: &Config, profile: &str) -> Option<GovernedDomain> {
    let names: Vec<_> = members.iter().map(|member| member.policy.name.as_str()).collect();
    // The clock follows the member that may run fastest, and has to serve the strictest target.
    let lead = members.iter().rev().max_by_key(|member| member.limits.max)?;
    let target = names.iter().map(|name| config.target_for(name, profile)).reduce(Target::stricter)?;
    let limits = lead.limits.narrowed(members.iter().map(|member| member.limits.min).max(), None);
    let limits = lead.policy.allowed(limits, &config.limits);
    let domain = Domain { backend: lead.backend(), ..Domain::new(cpus, &lead.clock, limits, target, config) };
    Some(GovernedDomain {
        actuators: members.iter().filter_map(|member| member.actuator.clone()).collect(),
        handed_back: members.iter().filter(|it| it.is_handed_back).map(|it| it.policy.folder.clone()).collect(),
        ..GovernedDomain::new(&Note::subject_of(&names), domain, lead.actual)
    })
}
