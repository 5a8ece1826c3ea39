//! Every policy of the machine and what is being done about it, kept up to date by a survey.

use std::collections::BTreeMap;
use std::time::Duration;

use super::faults::Faults;
use super::seating::{self, Seat};
use super::status::{PolicyStatus, Standing};
use super::watch::Watch;
use crate::config::Config;
use crate::linux::{Cpufreq, CpufreqPolicy, Custody, Note, Reading, Unusable};

/// A takeover that failed is tried again this much later, unless the policy changes first.
const RETRY: Duration = Duration::from_secs(30);

#[derive(Debug)]
enum State {
    Governed(Box<Watch>),
    /// Still in custody, but offline or gone.
    Away(Box<Watch>),
    /// Someone else has changed the governor. This lasts for as long as the policy does.
    SteppedBack(Reading),
    Refused {
        reason: String,
        reading: Reading,
        retry_at: Duration,
    },
    /// Looked at afresh in each survey.
    Free(Standing),
}

#[derive(Debug)]
struct Member {
    cpus: Vec<usize>,
    state: State,
}

/// The policies, by name in numerical order.
#[derive(Debug)]
pub struct Roster {
    cpufreq: Cpufreq,
    /// None in a dry run.
    custody: Option<Custody>,
    members: BTreeMap<(usize, String), Member>,
    pub faults: Faults,
    notes: Vec<Note>,
}

/// Among names like `policy12`, the shorter has the lower number.
fn key(name: &str) -> (usize, String) {
    (name.len(), name.to_owned())
}

impl Roster {
    pub fn new(cpufreq: Cpufreq, custody: Option<Custody>) -> Self {
        let mut roster =
            Self { cpufreq, custody, members: BTreeMap::new(), faults: Faults::default(), notes: Vec::new() };
        roster.collect_notes();
        roster
    }

    fn collect_notes(&mut self) {
        self.notes.extend(self.custody.iter_mut().flat_map(Custody::take_notes));
    }

    /// What has happened since this was last asked.
    pub fn take_notes(&mut self) -> Vec<Note> {
        self.collect_notes();
        std::mem::take(&mut self.notes)
    }

    /// Looks at every policy: the kernel announces none of the changes that matter here.
    pub fn survey(&mut self, config: &Config, now: Duration) {
        let mut present: BTreeMap<_, _> = self.cpufreq.names().iter().map(|name| (key(name), None)).collect();
        for (key, mut member) in std::mem::take(&mut self.members) {
            if let Some(slot) = present.get_mut(&key) {
                *slot = Some(member);
            } else if let State::Governed(watch) | State::Away(watch) = member.state {
                self.notes.extend(self.faults.seen(&key.1, "the policy is gone", "was its driver unloaded?", now));
                member.state = State::Away(watch);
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
        self.take_over(candidates, config, now);
        if let Some(Err(error)) = self.custody.as_mut().map(Custody::save) {
            self.notes.extend(self.faults.seen("", "the saved settings are out of date", error, now));
        }
        self.notes.extend(self.faults.sweep(now));
    }

    /// A policy's next state. One that should be taken over goes into `candidates`.
    fn review(
        &mut self,
        name: &str,
        state: Option<State>,
        config: &Config,
        now: Duration,
        candidates: &mut Vec<CpufreqPolicy>,
    ) -> State {
        let earlier = match state {
            Some(State::Governed(_) | State::Away(_)) if config.is_excluded(name) => {
                self.custody.iter_mut().for_each(|custody| custody.give_back(name));
                None
            }
            Some(State::Governed(watch)) => match self.tend(watch, false, config, now) {
                Some(state) => return state,
                None => None,
            },
            Some(State::Away(watch)) => match self.tend(watch, true, config, now) {
                Some(state) => return state,
                None => None,
            },
            Some(State::SteppedBack(then)) => match self.cpufreq.read(name) {
                Ok(reading) if !reading.is_same_policy(&then) => None,
                reading => return State::SteppedBack(reading.unwrap_or(then)),
            },
            Some(State::Refused { reason, reading, retry_at }) => {
                let is_due = now >= retry_at || self.cpufreq.read(name).is_ok_and(|it| !it.has_shape_of(&reading));
                if !is_due {
                    return State::Refused { reason, reading, retry_at };
                }
                Some(Standing::LeftAlone(reason))
            }
            Some(State::Free(standing)) => Some(standing),
            None => None,
        };
        let standing = match (!config.is_excluded(name)).then(|| self.cpufreq.describe(name)) {
            None => Standing::Excluded,
            Some(Err(Unusable::Offline)) => Standing::Offline,
            Some(Err(reason)) => Standing::LeftAlone(reason.to_string()),
            Some(Ok(policy)) => {
                candidates.push(policy);
                return State::Free(earlier.unwrap_or(Standing::Offline));
            }
        };
        if earlier.as_ref() != Some(&standing) {
            self.notes.push(announcement(name, &standing));
        }
        State::Free(standing)
    }

    /// Looks after a policy in custody. Returns nothing if it has to be taken over anew.
    fn tend(&mut self, mut watch: Box<Watch>, was_away: bool, config: &Config, now: Duration) -> Option<State> {
        let name = &watch.policy.name.clone();
        let reading = match self.cpufreq.read(name) {
            Ok(reading) => reading,
            Err(Unusable::Offline) => {
                self.notes.extend((!was_away).then(|| announcement(name, &Standing::Offline)));
                return Some(State::Away(watch));
            }
            Err(error) => {
                self.notes.extend(self.faults.seen(name, "the policy cannot be read", error, now));
                return Some(if was_away { State::Away(watch) } else { State::Governed(watch) });
            }
        };
        let is_new = !reading.is_same_policy(&watch.policy.reading);
        let is_lost = self.custody.as_ref().is_some_and(|it| it.governor_of(name) != Some(&reading.governor));
        if is_new || is_lost {
            self.custody.iter_mut().for_each(|custody| custody.give_back_quietly(name));
            let standing = Standing::SteppedBack(reading.governor.clone());
            self.notes.push(if is_new {
                Note::info(name, "its driver has changed")
            } else {
                announcement(name, &standing)
            });
            return (!is_new).then_some(State::SteppedBack(reading));
        }
        if !reading.has_shape_of(&watch.policy.reading)
            && let Ok(policy) = self.cpufreq.describe(name)
        {
            watch.policy = policy;
            watch.reprice(&self.cpufreq, config);
        }
        if was_away {
            self.notes.push(Note::info(name, "online again"));
            watch.run_fast(config);
        }
        self.notes.extend(watch.tend(&reading, &mut self.faults, now));
        Some(State::Governed(watch))
    }

    fn take_over(&mut self, candidates: Vec<CpufreqPolicy>, config: &Config, now: Duration) {
        let answers: Vec<_> = match &mut self.custody {
            Some(custody) if !candidates.is_empty() => {
                custody.take(&candidates).into_iter().map(|it| it.map(Some)).collect()
            }
            _ => candidates.iter().map(|_| Ok(None)).collect(),
        };
        self.collect_notes();
        for (policy, answer) in candidates.into_iter().zip(answers) {
            let Some(member) = self.members.get_mut(&key(&policy.name)) else { continue };
            member.cpus.clone_from(&policy.cpus);
            member.state = match answer {
                Ok(actuator) => {
                    let watch = Watch::new(&self.cpufreq, policy, actuator, config);
                    self.notes.push(watch.introduction(config));
                    State::Governed(Box::new(watch))
                }
                Err(refusal) => {
                    let standing = Standing::LeftAlone(refusal.to_string());
                    if !matches!(&member.state, State::Free(earlier) if *earlier == standing) {
                        self.notes.push(announcement(&policy.name, &standing));
                    }
                    State::Refused { reason: refusal.to_string(), reading: policy.reading, retry_at: now + RETRY }
                }
            };
        }
    }

    /// Follows a new configuration. Exclusions take effect at the next survey.
    pub fn reprice(&mut self, config: &Config) {
        for member in self.members.values_mut() {
            match &mut member.state {
                State::Governed(watch) | State::Away(watch) => {
                    let power = watch.power;
                    watch.reprice(&self.cpufreq, config);
                    self.notes.extend((watch.power != power).then(|| watch.introduction(config)));
                }
                State::Refused { retry_at, .. } => *retry_at = Duration::ZERO,
                State::SteppedBack(_) | State::Free(_) => {}
            }
        }
    }

    /// The policies in custody, each with whether it is online.
    fn watched(&self) -> impl Iterator<Item = (&Watch, bool)> {
        self.members.values().filter_map(|member| match &member.state {
            State::Governed(watch) => Some((&**watch, true)),
            State::Away(watch) => Some((&**watch, false)),
            _ => None,
        })
    }

    pub fn governs_any(&self) -> bool {
        self.watched().next().is_some()
    }

    /// Brings `seats` up to date, and describes each policy.
    pub fn seat(&self, seats: &mut Vec<Seat>, config: &Config, profile: &str) -> Vec<PolicyStatus> {
        let indices = seating::arrange(seats, self.watched(), config, profile);
        let describe = |((_, name), member): (&(usize, String), &Member)| PolicyStatus {
            name: name.clone(),
            cpus: member.cpus.clone(),
            domain: indices.get(name.as_str()).copied(),
            standing: match &member.state {
                State::Governed(watch) => watch.standing(),
                State::Away(_) => Standing::Offline,
                State::SteppedBack(reading) => Standing::SteppedBack(reading.governor.clone()),
                State::Refused { reason, .. } => Standing::LeftAlone(reason.clone()),
                State::Free(standing) => standing.clone(),
            },
        };
        self.members.iter().map(describe).collect()
    }

    /// Gives every policy back. Returns whether all went well.
    pub fn dismiss(&mut self) -> bool {
        self.members.clear();
        self.custody.as_mut().is_none_or(|custody| {
            custody.give_back_all();
            !custody.is_in_debt()
        })
    }
}

fn announcement(name: &str, standing: &Standing) -> Note {
    let is_warning = matches!(standing, Standing::SteppedBack(_) | Standing::LeftAlone(_));
    Note { is_warning, ..Note::info(name, standing) }
}
