//! Chooses which groups to read, when there is not time for all.
//!
//! Each look reads the groups that are near their limits. Then, for as long as the caller allows, it reads those that
//! have changed or were seen running, and last it takes turns between groups in use, all limited groups and the walk.

use std::collections::{BTreeSet, HashMap};
use std::ops::Bound::{Excluded, Unbounded};
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::group::LimitedGroup;
use super::hierarchy::{CounterFiles, Hierarchy};
use super::tree::{Interest, Name, Tree};
use crate::machine::{MAX_QUOTAS, Quota};

/// From the start of one walk to the next, if inotify covers every group, and if not.
const WALK_PERIOD: Duration = Duration::from_secs(60);
const UNWATCHED_WALK_PERIOD: Duration = Duration::from_secs(1);
/// A near group's limit and CPUs are read this often. Its CPUs can change without a write to its own files.
const SETTINGS_PERIOD: Duration = Duration::from_secs(2);
/// With no more limited groups than this, the files of all stay open. Otherwise only those of the near ones do.
const FEW_GROUPS: usize = 32;

/// What a step is for. A step reads a few files of one group, lists one folder, or takes a batch of events.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Priority {
    /// There is a sign that something has changed.
    Urgent,
    Routine,
}

/// Follows the limited groups of a machine. One without readable cgroups has none.
#[derive(Debug)]
pub struct QuotaMonitor {
    mounts: PathBuf,
    clock: fn() -> Duration,
    tree: Option<Tree>,
    walked_at: Duration,
    groups: HashMap<Name, Followed>,
    /// Nearest first, between looks.
    near: Vec<Name>,
    in_use: RoundRobin,
    all: RoundRobin,
    looks: u64,
}

#[derive(Debug)]
struct Followed {
    group: LimitedGroup,
    files: Option<Box<CounterFiles>>,
    /// The look that last read the counters.
    look: u64,
    cpus_read_at: Option<Duration>,
}

#[derive(Debug, Default)]
struct RoundRobin {
    names: BTreeSet<Name>,
    last: Option<Name>,
}

impl RoundRobin {
    fn advance(&mut self) -> Option<Name> {
        let after =
            self.last.as_deref().and_then(|last| self.names.range::<Path, _>((Excluded(last), Unbounded)).next());
        self.last = after.or(self.names.first()).cloned();
        self.last.clone()
    }
}

impl QuotaMonitor {
    /// Readings are stamped by `clock`.
    pub fn new(sysfs: &Path, clock: fn() -> Duration) -> Self {
        let mounts = sysfs.join("fs/cgroup");
        Self {
            tree: Hierarchy::find(&mounts).map(|it| Tree::new(it, Interest::Limits)),
            mounts,
            clock,
            walked_at: clock(),
            groups: HashMap::new(),
            near: Vec::new(),
            in_use: RoundRobin::default(),
            all: RoundRobin::default(),
            looks: 0,
        }
    }

    /// The groups near their limits, nearest first.
    pub fn quotas(&self) -> impl Iterator<Item = &Quota> {
        self.near_groups().map(|group| &group.quota)
    }

    /// Their paths, in the same order.
    pub fn names(&self) -> impl Iterator<Item = &Path> {
        self.near.iter().filter(|name| self.groups.contains_key(*name)).map(|name| &**name)
    }

    /// Whether any of them ran between the last two looks.
    pub fn is_any_running(&self) -> bool {
        self.near_groups().any(LimitedGroup::is_running)
    }

    fn near_groups(&self) -> impl Iterator<Item = &LimitedGroup> {
        self.near.iter().filter_map(|name| self.groups.get(name)).map(|followed| &followed.group)
    }

    /// `running` has the ids of v2 groups that were seen to run. `may_step` is asked before each optional step.
    pub fn look(&mut self, running: &[u64], mut may_step: impl FnMut(Priority) -> bool) {
        self.looks += 1;
        self.start_walk_if_due();
        while self.tree.as_mut().is_some_and(Tree::read_events) && may_step(Priority::Urgent) {}
        while let Some(name) = self.tree.as_mut().and_then(Tree::next_due).filter(|_| may_step(Priority::Urgent)) {
            self.visit(&name);
        }
        for name in self.near.clone() {
            self.refresh(&name);
        }
        for &id in running {
            let Some(name) = self.tree.as_ref().and_then(|tree| tree.name_of(id)) else { continue };
            for above in name.ancestors() {
                if let Some(name) = self.unread(above).filter(|_| may_step(Priority::Urgent)) {
                    self.refresh(&name);
                }
            }
        }
        self.take_turns(|| may_step(Priority::Routine));
        self.rank();
        self.read_settings();
    }

    fn start_walk_if_due(&mut self) {
        let (now, tree) = ((self.clock)(), self.tree.as_ref());
        let period = if tree.is_none_or(Tree::is_watched) { WALK_PERIOD } else { UNWATCHED_WALK_PERIOD };
        if now < self.walked_at + period || tree.is_some_and(Tree::is_walking) {
            return;
        }
        self.walked_at = now;
        let hierarchy = Hierarchy::find(&self.mounts);
        if hierarchy.as_ref() != tree.map(|tree| &tree.hierarchy) {
            self.tree = hierarchy.map(|it| Tree::new(it, Interest::Limits));
            self.all.names.clone().iter().for_each(|name| self.forget(name));
        } else if let Some(tree) = &mut self.tree {
            tree.start_walk();
        }
    }

    /// The group's name, if it is limited and this look has not read it.
    fn unread(&self, name: &Path) -> Option<Name> {
        self.groups.get_key_value(name).filter(|(_, it)| it.look != self.looks).map(|(name, _)| name.clone())
    }

    fn take_turns(&mut self, mut may_step: impl FnMut() -> bool) {
        let (in_use, all) = (self.in_use.names.len(), self.all.names.len());
        for turn in 0.. {
            let is_walking = self.tree.as_ref().is_some_and(Tree::is_walking);
            if !(is_walking || turn < all) || !may_step() {
                return;
            }
            let names = [(turn < in_use).then(|| self.in_use.advance()), (turn < all).then(|| self.all.advance())];
            for name in names.into_iter().flatten().flatten() {
                self.refresh(&name);
            }
            if let Some(name) = self.tree.as_mut().and_then(Tree::next_of_walk) {
                self.visit(&name);
            }
        }
    }

    /// Reads whether a group exists, its limit and its counters.
    fn visit(&mut self, name: &Name) {
        let Some(tree) = &mut self.tree else { return };
        let mut gone = Vec::new();
        let found = tree.visit(name, &mut gone).and_then(|id| Some((id, tree.hierarchy.limit(name)?)));
        gone.iter().for_each(|name| self.forget(name));
        let Some((id, limit)) = found else { return self.forget(name) };
        let new = || Followed { group: LimitedGroup::new(id, limit), files: None, look: 0, cpus_read_at: None };
        let followed = self.groups.entry(name.clone()).or_insert_with(new);
        followed.group.set_limit(limit, (self.clock)());
        followed.cpus_read_at = None;
        let is_unread = followed.look != self.looks;
        if self.all.names.insert(name.clone()) && self.groups.len() == FEW_GROUPS + 1 {
            self.groups.values_mut().for_each(|followed| followed.files = None);
        }
        if is_unread {
            self.read_counters(name);
        }
    }

    fn forget(&mut self, name: &Name) {
        if self.groups.remove(name).is_some() {
            self.all.names.remove(name);
            self.in_use.names.remove(name);
            self.near.retain(|other| other != name);
        }
    }

    /// Reads a group's counters, once in a look. If that fails, it may have gone or been made anew.
    fn refresh(&mut self, name: &Name) {
        if self.unread(name).is_some() && !self.read_counters(name) {
            self.forget(name);
            self.visit(name);
        }
    }

    fn read_counters(&mut self, name: &Name) -> bool {
        let are_few = self.groups.len() <= FEW_GROUPS;
        let (Some(tree), Some(followed)) = (&self.tree, self.groups.get_mut(name)) else { return false };
        followed.look = self.looks;
        let Some(mut files) = followed.files.take().or_else(|| tree.hierarchy.open_counters(name).map(Box::new)) else {
            return false;
        };
        let (counters, now) = (files.read(), (self.clock)());
        if !counters.is_some_and(|counters| followed.group.update(counters, now)) {
            return false;
        }
        let was_near = self.near.contains(name);
        followed.files = (are_few || was_near).then_some(files);
        if followed.group.is_in_use(now) {
            self.in_use.names.insert(name.clone());
        } else {
            self.in_use.names.remove(name);
        }
        if followed.group.is_near(now) && !was_near {
            self.near.push(name.clone());
            if self.near.len() > 2 * MAX_QUOTAS {
                self.rank();
            }
        }
        true
    }

    /// Keeps the nearest, and closes the files of the others.
    fn rank(&mut self) {
        let (now, groups) = ((self.clock)(), &mut self.groups);
        let nearness = |name: &Name| groups.get(name).filter(|it| it.group.is_near(now)).map(|it| it.group.nearness);
        self.near.sort_by(|a, b| nearness(b).unwrap_or(-1.0).total_cmp(&nearness(a).unwrap_or(-1.0)));
        let kept = self.near.iter().take(MAX_QUOTAS).map_while(nearness).count();
        for name in self.near.drain(kept..) {
            if let Some(followed) = groups.get_mut(&name) {
                (followed.files, followed.cpus_read_at, followed.group.quota.cpus) = (None, None, Vec::new());
            }
        }
    }

    fn read_settings(&mut self) {
        let now = (self.clock)();
        for name in self.near.clone() {
            if self.groups.get(&name).and_then(|it| it.cpus_read_at).is_some_and(|then| now < then + SETTINGS_PERIOD) {
                continue;
            }
            self.visit(&name);
            if let (Some(tree), Some(followed)) = (&self.tree, self.groups.get_mut(&name)) {
                (followed.group.quota.cpus, followed.cpus_read_at) = (tree.hierarchy.cpus(&name), Some(now));
            }
        }
    }
}
