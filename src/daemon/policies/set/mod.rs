//! Every policy of the machine and what is being done about it, kept up to date by a scan.

mod review;

use std::collections::BTreeMap;
use std::time::Duration;

use crate::config::Config;
use crate::daemon::policies::domains::{GovernedDomain, group_into_domains};
use crate::daemon::policies::faults::Faults;
use crate::daemon::policies::governed::GovernedPolicy;
use crate::daemon::policies::ungoverned::Ungoverned;
use crate::daemon::status::{Membership, PolicyStatus, State};
use crate::linux::{Cpufreq, Note, Reading, Takeover};
use crate::units::KiloHertz;

/// What is being done about a policy, with all that is needed to go on.
#[derive(Debug)]
enum PolicyState {
    Governed(Box<GovernedPolicy>),
    /// Restored for a part of a trial, and still watched.
    HandedBack(Box<GovernedPolicy>),
    /// Still taken over, but offline or gone.
    Away(Box<GovernedPolicy>),
    /// Still taken over, but someone else has chosen this governor.
    SteppedBack(Box<GovernedPolicy>, String),
    Refused {
        reason: String,
        reading: Reading,
        retry_at: Duration,
    },
    /// Looked at afresh in each scan.
    Free(Ungoverned),
}

#[derive(Debug)]
struct Member {
    cpus: Vec<usize>,
    state: PolicyState,
}

/// The policies, by name in numerical order.
#[derive(Debug)]
pub struct PolicySet {
    cpufreq: Cpufreq,
    /// None in a dry run.
    takeover: Option<Takeover>,
    members: BTreeMap<(usize, String), Member>,
    /// The highest request in each package at the start of a scan.
    requests: BTreeMap<Option<u32>, KiloHertz>,
    /// Whether one has been stepped back from since this was last reset.
    pub has_stepped_back: bool,
    /// From the next scan on, whether the policies are left to their own governors.
    pub is_handed_back: bool,
    desktop_switched_at: Option<Duration>,
    pub faults: Faults,
    notes: Vec<Note>,
}

/// Among names like `policy12`, the shorter has the lower number.
fn key(name: &str) -> (usize, String) {
    (name.len(), name.to_owned())
}

impl PolicySet {
    pub fn new(cpufreq: Cpufreq, takeover: Option<Takeover>) -> Self {
        let (members, requests, has_stepped_back, is_handed_back, desktop_switched_at, faults, notes) =
            Default::default();
        let mut set = Self {
            cpufreq,
            takeover,
            members,
            requests,
            has_stepped_back,
            is_handed_back,
            desktop_switched_at,
            faults,
            notes,
        };
        set.collect_notes();
        set
    }

    fn collect_notes(&mut self) {
        self.notes.extend(self.takeover.iter_mut().flat_map(Takeover::take_notes));
    }

    /// What has happened since this was last asked.
    pub fn take_notes(&mut self) -> Vec<Note> {
        self.collect_notes();
        std::mem::take(&mut self.notes)
    }

    /// Tells the desktop's `profile`, and the time if it has just been switched. The daemon behind that switch may write
    /// a governor, which then becomes the one to restore.
    pub fn follow_desktop(&mut self, profile: Option<&str>, switched_at: Option<Duration>) {
        self.takeover.iter_mut().for_each(|takeover| takeover.keeps_mode = profile == Some("performance"));
        self.desktop_switched_at = switched_at.or(self.desktop_switched_at);
    }

    /// Looks at every policy: the kernel announces none of the changes that matter here.
    pub fn scan(&mut self, config: &Config, now: Duration) {
        self.note_requests();
        let mut present: BTreeMap<_, _> = self.cpufreq.names().iter().map(|name| (key(name), None)).collect();
        for (key, mut member) in std::mem::take(&mut self.members) {
            if let Some(slot) = present.get_mut(&key) {
                *slot = Some(member);
            } else if let PolicyState::Governed(governed)
            | PolicyState::Away(governed)
            | PolicyState::SteppedBack(governed, _) = member.state
            {
                self.faults.seen(&key.1, "the policy is gone", "was its driver unloaded?", now);
                member.state = PolicyState::Away(governed);
                self.members.insert(key, member);
            }
        }
        let mut candidates = Vec::new();
        for (key, member) in present {
            let (cpus, state) = member.map(|member| (member.cpus, member.state)).unzip();
            let state = self.review(&key.1, state, config, now, &mut candidates);
            let cpus = cpus.unwrap_or_else(|| self.cpufreq.cpus_of(&key.1));
            self.members.insert(key, Member { cpus, state });
        }
        if !self.is_handed_back {
            self.take_over(candidates, config, now);
        }
        self.join_shared_clocks();
        if let Some(Err(error)) = self.takeover.as_mut().map(Takeover::save) {
            self.faults.seen("", "the saved settings are out of date", error, now);
        }
        self.notes.extend(self.faults.sweep(now));
    }

    fn note_requests(&mut self) {
        self.requests.clear();
        for member in self.members.values() {
            let (package, request) = match &member.state {
                PolicyState::Governed(governed) => (governed.policy.package, governed.request()),
                PolicyState::SteppedBack(governed, _) => (governed.policy.package, governed.policy.steps.top()),
                _ => continue,
            };
            self.requests.entry(package).and_modify(|highest| *highest = request.max(*highest)).or_insert(request);
        }
    }

    /// Where one policy runs as fast as its neighbours ask, the whole package is decided together from then on.
    fn join_shared_clocks(&mut self) {
        let sharing = self.taken().filter(|(governed, _)| governed.seems_to_share_clock());
        let packages: Vec<_> = sharing.map(|(governed, _)| governed.policy.package).collect();
        for member in self.members.values_mut() {
            if let PolicyState::Governed(governed) = &mut member.state
                && packages.contains(&governed.policy.package)
                && !std::mem::replace(&mut governed.has_package_clock, true)
            {
                let message = "the package seems to have one clock, so its policies are now decided together";
                self.notes.push(Note::info(&governed.policy.name, message));
            }
        }
    }

    /// Follows a new configuration. Exclusions take effect at the next scan.
    pub fn reprice(&mut self, config: &Config) {
        for member in self.members.values_mut() {
            match &mut member.state {
                PolicyState::SteppedBack(governed, _) | PolicyState::HandedBack(governed) => {
                    governed.reprice(&self.cpufreq, config)
                }
                PolicyState::Governed(governed) | PolicyState::Away(governed) => {
                    let power = governed.clock.power_source;
                    governed.reprice(&self.cpufreq, config);
                    self.notes.extend((governed.clock.power_source != power).then(|| governed.introduction(config)));
                }
                PolicyState::Refused { retry_at, .. } => *retry_at = Duration::ZERO,
                PolicyState::Free(_) => {}
            }
        }
    }

    /// The policies that have been taken over, each with whether it is online.
    fn taken(&self) -> impl Iterator<Item = (&GovernedPolicy, bool)> {
        self.members.values().filter_map(|member| match &member.state {
            PolicyState::Governed(governed) | PolicyState::HandedBack(governed) => Some((&**governed, true)),
            PolicyState::Away(governed) => Some((&**governed, false)),
            _ => None,
        })
    }

    pub fn governs_any(&self) -> bool {
        self.taken().next().is_some()
    }

    /// Whether a governor that has been replaced left niced work out of the load.
    pub fn ignored_nice(&self) -> bool {
        self.taken().any(|(governed, _)| governed.ignored_nice)
    }

    /// Brings `domains` up to date, and describes each policy.
    pub fn arrange(
        &self,
        domains: &mut Vec<GovernedDomain>,
        config: &Config,
        profile: &str,
    ) -> Vec<(PolicyStatus, Option<Membership>)> {
        let indices = group_into_domains(domains, self.taken(), config, profile);
        let describe = |((_, name), Member { cpus, state }): (&(usize, String), &Member)| {
            let why = match state {
                PolicyState::Governed(governed) | PolicyState::HandedBack(governed) => {
                    let status = PolicyStatus::new(name, cpus, State::Governed, &governed.detail());
                    let status = PolicyStatus { own_governor: Some(governed.own_governor.clone()), ..status };
                    return (status, indices.get(name.as_str()).map(|&domain| governed.membership(domain)));
                }
                PolicyState::Away(_) => Ungoverned::Offline,
                PolicyState::SteppedBack(_, rival) => Ungoverned::SteppedBack(rival.clone()),
                PolicyState::Refused { reason, .. } => Ungoverned::LeftAlone(reason.clone()),
                PolicyState::Free(why) => why.clone(),
            };
            (PolicyStatus::new(name, cpus, why.state(), &why.to_string()), None)
        };
        self.members.iter().map(describe).collect()
    }

    /// Restores every policy. Returns whether all went well.
    pub fn restore_all(&mut self) -> bool {
        self.members.clear();
        self.takeover.as_mut().is_none_or(|takeover| {
            takeover.restore_all();
            !takeover.has_unrestored()
        })
    }
}
