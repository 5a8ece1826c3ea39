//! How a policy passes from one state to the next, at each scan.

use std::time::Duration;

use super::{PolicySet, PolicyState, key};
use crate::config::Config;
use crate::daemon::policies::governed::GovernedPolicy;
use crate::daemon::policies::ungoverned::Ungoverned;
use crate::linux::{Note, Policy, Unusable};
use crate::machine::Backend;

/// A takeover that failed is tried again this much later, unless the policy changes first.
const RETRY: Duration = Duration::from_secs(30);
/// A change of governor within this time of a switch on the desktop is taken for its doing.
const WITH_THE_DESKTOP: Duration = Duration::from_secs(5);

impl PolicySet {
    /// A policy's next state. One that should be taken over goes into `candidates`.
    pub(super) fn review(
        &mut self,
        name: &str,
        state: Option<PolicyState>,
        config: &Config,
        now: Duration,
        candidates: &mut Vec<Policy>,
    ) -> PolicyState {
        let earlier = match state {
            Some(PolicyState::Governed(mut governed)) if self.is_handed_back => {
                self.takeover.iter_mut().for_each(|takeover| takeover.restore_quietly(name));
                (governed.actuator, governed.actual, governed.is_handed_back) = (None, None, true);
                return PolicyState::HandedBack(governed);
            }
            Some(state @ PolicyState::HandedBack(_)) if self.is_handed_back => return state,
            Some(state @ PolicyState::HandedBack(_)) => match self.cpufreq.describe(name) {
                Ok(policy) if !config.is_excluded(name) => {
                    candidates.push(policy);
                    return state;
                }
                _ => None,
            },
            Some(PolicyState::Governed(_) | PolicyState::Away(_) | PolicyState::SteppedBack(..))
                if config.is_excluded(name) =>
            {
                self.takeover.iter_mut().for_each(|takeover| takeover.restore(name));
                None
            }
            Some(state @ (PolicyState::Governed(_) | PolicyState::Away(_) | PolicyState::SteppedBack(..))) => {
                match self.check(state, config, now) {
                    Some(state) => return state,
                    None => None,
                }
            }
            Some(PolicyState::Refused { reason, reading, retry_at }) => {
                let is_due = now >= retry_at || self.cpufreq.read(name).is_ok_and(|it| !it.has_shape_of(&reading));
                if !is_due {
                    return PolicyState::Refused { reason, reading, retry_at };
                }
                Some(Ungoverned::LeftAlone(reason))
            }
            Some(PolicyState::Free(why)) => Some(why),
            None => None,
        };
        let why = match (!config.is_excluded(name)).then(|| self.cpufreq.describe(name)) {
            None => Ungoverned::Excluded,
            Some(Err(Unusable::Offline)) => Ungoverned::Offline,
            Some(Err(reason)) => Ungoverned::LeftAlone(reason.to_string()),
            Some(Ok(policy)) => {
                candidates.push(policy);
                return PolicyState::Free(earlier.unwrap_or(Ungoverned::Offline));
            }
        };
        if earlier.as_ref() != Some(&why) {
            self.notes.push(why.note(name));
        }
        PolicyState::Free(why)
    }

    /// Looks after a policy that has been taken over. Returns nothing if it has to be taken over anew.
    fn check(&mut self, state: PolicyState, config: &Config, now: Duration) -> Option<PolicyState> {
        let (mut governed, was_away, rival) = match state {
            PolicyState::Governed(governed) => (governed, false, None),
            PolicyState::Away(governed) => (governed, true, None),
            PolicyState::SteppedBack(governed, rival) => (governed, false, Some(rival)),
            PolicyState::HandedBack(_) | PolicyState::Refused { .. } | PolicyState::Free(_) => return Some(state),
        };
        let name = &governed.policy.name.clone();
        let has_ceiling = governed.actuator.is_some() && governed.backend().writes_ceiling();
        let reading = match if has_ceiling { self.cpufreq.read_without_limits(name) } else { self.cpufreq.read(name) } {
            Ok(reading) => reading,
            Err(_) if rival.is_some() => return rival.map(|rival| PolicyState::SteppedBack(governed, rival)),
            Err(Unusable::Offline) => {
                self.notes.extend((!was_away).then(|| Ungoverned::Offline.note(name)));
                return Some(PolicyState::Away(governed));
            }
            Err(error) => {
                self.faults.seen(name, "the policy cannot be read", error, now);
                return Some(if was_away { PolicyState::Away(governed) } else { PolicyState::Governed(governed) });
            }
        };
        if !reading.is_same_policy(&governed.policy.reading) {
            self.takeover.iter_mut().for_each(|takeover| takeover.restore_quietly(name));
            self.notes.push(Note::info(name, "its driver has changed"));
            return None;
        }
        if rival.is_none() {
            governed.stepped_back_at = now;
        }
        if self.is_the_desktops_choice(&governed, &reading.governor) {
            self.takeover.iter_mut().for_each(|takeover| takeover.restore_quietly(name));
            self.notes.push(Note::info(
                name,
                "the desktop's power switch has chosen a governor, which is now the one to restore",
            ));
            return None;
        }
        if let Some(takeover) = self.takeover.as_mut().filter(|it| it.governor_of(name) != Some(&reading.governor)) {
            if rival.as_ref() != Some(&reading.governor) {
                takeover.step_back(name, &reading.governor);
            }
            if rival.is_none() {
                self.notes.push(Ungoverned::SteppedBack(reading.governor.clone()).note(name));
                self.has_stepped_back = true;
            }
            self.notes.extend(governed.step_back(&mut self.faults, now));
            return Some(PolicyState::SteppedBack(governed, reading.governor));
        }
        if !reading.has_shape_of(&governed.policy.reading)
            && let Ok(policy) = self.cpufreq.describe(name)
        {
            governed.policy = policy;
            governed.reprice(&self.cpufreq, config);
        } else if governed.measure_boost() {
            governed.reprice(&self.cpufreq, config);
        }
        if was_away || rival.is_some() {
            let news = if was_away {
                "online again".into()
            } else {
                format!("{} is back, so governing again", reading.governor)
            };
            self.notes.push(Note::info(name, news));
            governed.resume(config);
        }
        let neighbours = self.requests.get(&governed.policy.package).copied().unwrap_or_default();
        self.notes.extend(governed.check(&reading, neighbours, &mut self.faults, now));
        Some(PolicyState::Governed(governed))
    }

    /// Whether the desktop has `found` in place of our governor, or has chosen the mode that we replaced.
    fn is_the_desktops_choice(&self, governed: &GovernedPolicy, found: &str) -> bool {
        let Some(takeover) = &self.takeover else { return false };
        if takeover.governor_of(&governed.policy.name) == Some(found) {
            return takeover.keeps_mode && governed.backend() == Backend::Limits && governed.own_governor != found;
        }
        self.desktop_switched_at.is_some_and(|at| at.abs_diff(governed.stepped_back_at) <= WITH_THE_DESKTOP)
    }

    pub(super) fn take_over(&mut self, candidates: Vec<Policy>, config: &Config, now: Duration) {
        let answers: Vec<_> = match &mut self.takeover {
            Some(takeover) if !candidates.is_empty() => {
                takeover.take(&candidates).into_iter().map(|it| it.map(Some)).collect()
            }
            _ => candidates.iter().map(|_| Ok(None)).collect(),
        };
        self.collect_notes();
        for (policy, answer) in candidates.into_iter().zip(answers) {
            let Some(member) = self.members.get_mut(&key(&policy.name)) else { continue };
            member.cpus.clone_from(&policy.cpus);
            member.state = match answer {
                Ok(actuator) => {
                    let mut governed = GovernedPolicy::new(&self.cpufreq, policy, actuator, config);
                    match &member.state {
                        PolicyState::HandedBack(earlier) => governed.inherit(earlier, &self.cpufreq, config),
                        _ => self.notes.push(governed.introduction(config)),
                    }
                    PolicyState::Governed(Box::new(governed))
                }
                Err(refusal) => {
                    let why = Ungoverned::LeftAlone(refusal.to_string());
                    if !matches!(&member.state, PolicyState::Free(earlier) if *earlier == why) {
                        self.notes.push(why.note(&policy.name));
                    }
                    PolicyState::Refused { reason: refusal.to_string(), reading: policy.reading, retry_at: now + RETRY }
                }
            };
        }
    }
}
