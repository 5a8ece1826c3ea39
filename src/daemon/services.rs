//! Services and background work: which cgroups they are, and how their targets reach the controller.
//!
//! With events and the unified hierarchy, the kernel tells the classes of work apart. Otherwise a service's target
//! applies to all work on its CPUs, for as long as its groups show any.

use std::collections::BTreeMap;
use std::os::fd::BorrowedFd;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use super::policies::GovernedDomain;
use super::status::{FeedbackStatus, Method, ServiceStatus};
use crate::config::{Config, GroupPattern, Target};
use crate::input::printable;
use crate::linux::GroupFinder;
use crate::machine::{BACKGROUND, ClassSet, Classes, FIRST_SERVICE, ORDINARY};

/// Where systemd puts a user's low-priority work.
const BACKGROUND_SLICE: &str = "background.slice";
/// A service's target stays on its CPUs for this long after its last work, which bridges the gaps between requests.
const AT_WORK_FOR: Duration = Duration::from_secs(5);

#[derive(Debug)]
struct Service {
    name: Arc<str>,
    /// None for background work.
    target: Option<Target>,
    /// Its class, where the kernel tells it apart.
    class: usize,
    /// Otherwise the CPUs on which it last worked, where empty means all, and when.
    at_work: Option<(Vec<usize>, Duration)>,
}

/// The named groups, each with its class.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct GroupClasses(Vec<(Arc<Path>, usize)>);

impl GroupClasses {
    /// The classes of the work in a `group`: its own, and those of the named groups below it.
    pub fn within(&self, group: &Path) -> ClassSet {
        let above =
            self.0.iter().filter(|(name, _)| group.starts_with(name)).max_by_key(|(name, _)| name.iter().count());
        let below = self.0.iter().filter(|(name, _)| name.starts_with(group)).map(|(_, class)| *class);
        below.chain([above.map_or(ORDINARY, |(_, class)| *class)]).collect()
    }
}

#[derive(Debug, Default)]
pub struct Services {
    /// The configured ones, then `background.slice` if that counts. The finder has a pattern for each.
    services: Vec<Service>,
    configured: usize,
    finder: Option<GroupFinder>,
    is_efficient: bool,
    is_by_task: bool,
}

impl Services {
    /// Follows a configuration, whose machine has the `general` target.
    pub fn configure(&mut self, config: &Config, general: Target, is_efficient: bool, sysfs: &Path) {
        let own = config
            .services
            .iter()
            .map(|(name, it)| (name.as_str(), (!it.is_background).then(|| it.target.over(general))));
        let slice =
            (is_efficient && !config.services.contains_key(BACKGROUND_SLICE)).then_some((BACKGROUND_SLICE, None));
        let mut classes = FIRST_SERVICE..;
        let service = |(name, target): (&str, Option<Target>)| Service {
            name: name.into(),
            target,
            class: target.and_then(|_| classes.next()).unwrap_or(BACKGROUND),
            at_work: self.services.iter().find(|it| *it.name == *name).and_then(|it| it.at_work.clone()),
        };
        let services: Vec<_> = own.chain(slice).map(service).collect();
        if self.finder.is_none() || !services.iter().map(|it| &it.name).eq(self.services.iter().map(|it| &it.name)) {
            let patterns = services.iter().map(|service| GroupPattern::new(&service.name)).collect();
            self.finder = (!services.is_empty()).then(|| GroupFinder::new(sysfs, patterns)).flatten();
        }
        (self.services, self.configured, self.is_efficient) = (services, config.services.len(), is_efficient);
    }

    /// Becomes readable when a group comes or goes.
    pub fn changes(&self) -> Option<BorrowedFd<'_>> {
        self.finder.as_ref()?.changes()
    }

    pub fn look(&mut self, has_events: bool, now: Duration) {
        self.is_by_task = has_events && self.finder.as_ref().is_some_and(GroupFinder::is_unified);
        let Some(finder) = &mut self.finder else { return };
        finder.look(now);
        for (pattern, service) in self.services.iter_mut().enumerate() {
            let is_polled = service.target.is_some() && !self.is_by_task;
            let lately = service.at_work.take().filter(|(_, at)| is_polled && now < *at + AT_WORK_FOR);
            service.at_work =
                is_polled.then(|| finder.cpus_at_work(pattern)).flatten().map(|cpus| (cpus, now)).or(lately);
        }
    }

    pub fn classes(&self) -> Classes {
        let apart = || self.services.iter().filter(|_| self.is_by_task);
        Classes {
            has_niced_background: self.is_efficient,
            has_background_groups: apart().any(|service| service.target.is_none()),
            services: apart().filter_map(|service| Some((service.name.clone(), service.target?))).collect(),
        }
    }

    /// Each group that has been found, with its id and its class.
    fn groups(&self) -> impl Iterator<Item = (&Arc<Path>, u64, usize)> {
        self.finder.iter().flat_map(GroupFinder::groups).map(|(name, group)| {
            let class = self.services[group.pattern].class;
            (name, group.id, if self.is_by_task || class == BACKGROUND { class } else { ORDINARY })
        })
    }

    pub fn classes_by_id(&self) -> BTreeMap<u64, usize> {
        self.groups().filter(|_| self.is_by_task).map(|(_, id, class)| (id, class)).collect()
    }

    pub fn classes_by_name(&self) -> GroupClasses {
        GroupClasses(self.groups().map(|(name, _, class)| (name.clone(), class)).collect())
    }

    /// Gives a domain the targets of the services at work there, and the room that `feedback` leaves each class.
    pub fn apply(&self, governed: &mut GovernedDomain, feedback: &BTreeMap<String, FeedbackStatus>) {
        let room = |name: &str| feedback.get(name).map_or(1.0, |status| status.room);
        governed.rooms = vec![room(""); self.classes().count()];
        for service in &self.services {
            let Some(target) = service.target else { continue };
            if self.is_by_task {
                governed.rooms[service.class] = room("").min(room(&service.name));
            } else if service.works_on(&governed.domain.cpus) {
                governed.domain.target = governed.domain.target.stricter(target);
                governed.rooms[ORDINARY] = governed.rooms[ORDINARY].min(room(&service.name));
            }
        }
    }

    /// Each configured service, still without its verdict, and the `domains` that have its target for all their work.
    pub fn describe(
        &self,
        domains: &[GovernedDomain],
        feedback: &BTreeMap<String, FeedbackStatus>,
    ) -> Vec<(ServiceStatus, Vec<usize>)> {
        let describe = |(pattern, service): (usize, &Service)| {
            let status = ServiceStatus {
                name: printable(&service.name),
                target: service.target.map(Into::into),
                groups: self
                    .finder
                    .iter()
                    .flat_map(GroupFinder::groups)
                    .filter(|(_, it)| it.pattern == pattern)
                    .count(),
                method: match service.target {
                    _ if self.is_by_task => Method::Tasks,
                    Some(_) => Method::Cpus,
                    None => Method::None,
                },
                verdict: None,
                inferred_late: None,
                load: None,
                feedback: feedback.get(&*service.name).cloned(),
            };
            let is_there = |governed: &GovernedDomain| governed.is_active && service.works_on(&governed.domain.cpus);
            (status, (0..domains.len()).filter(|&index| is_there(&domains[index])).collect())
        };
        self.services.iter().take(self.configured).enumerate().map(describe).collect()
    }
}

impl Service {
    fn works_on(&self, cpus: &[usize]) -> bool {
        self.at_work.as_ref().is_some_and(|(own, _)| own.is_empty() || own.iter().any(|cpu| cpus.contains(cpu)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quota_binds_the_nearest_service_above_it_and_all_below() {
        let named = [("pods", 2), ("pods/best-effort", BACKGROUND), ("system.slice/web.service", 3)];
        let classes = GroupClasses(named.map(|(name, class)| (Path::new(name).into(), class)).into());
        for (group, within) in [
            ("pods/best-effort/a", &[BACKGROUND][..]),
            ("pods/b", &[2]),
            ("pods", &[2, BACKGROUND]),
            ("system.slice", &[ORDINARY, 3]),
            ("pods-of-another", &[ORDINARY]),
        ] {
            assert_eq!(classes.within(Path::new(group)), within.iter().copied().collect(), "{group}");
        }
    }
}
