//! Finds the groups that some patterns name, as they come and go.

use std::collections::BTreeMap;
use std::os::fd::BorrowedFd;
use std::path::Path;
use std::time::Duration;

use super::hierarchy::Hierarchy;
use super::tree::{Interest, Name, Tree};
use crate::config::GroupPattern;

/// The most groups that one look visits for a change, and for the walk.
const MAX_VISITS: usize = 2000;
const MAX_WALKED: usize = 100;
/// Between the starts of walks, which are needed only where inotify falls short.
const WALK_PERIOD: Duration = Duration::from_secs(10);
/// A group that has used less CPU time than this since it was last read is taken to be idle.
const LEAST_WORK: Duration = Duration::from_millis(1);

#[derive(Clone, Copy, Debug)]
pub struct FoundGroup {
    pub id: u64,
    /// The index of the pattern that fits it best.
    pub pattern: usize,
    used: Duration,
}

#[derive(Debug)]
pub struct GroupFinder {
    tree: Tree,
    patterns: Vec<GroupPattern>,
    found: BTreeMap<Name, FoundGroup>,
    next_walk: Duration,
}

impl GroupFinder {
    /// Nothing if no cgroups are mounted.
    pub fn new(sysfs: &Path, patterns: Vec<GroupPattern>) -> Option<Self> {
        let tree = Tree::new(Hierarchy::find(&sysfs.join("fs/cgroup"))?, Interest::Names);
        Some(Self { tree, patterns, found: BTreeMap::new(), next_walk: Duration::ZERO })
    }

    /// Whether the groups' ids are those that the scheduler's events give.
    pub fn is_unified(&self) -> bool {
        matches!(self.tree.hierarchy, Hierarchy::V2(_))
    }

    /// Becomes readable when a group comes or goes.
    pub fn changes(&self) -> Option<BorrowedFd<'_>> {
        self.tree.events()
    }

    pub fn groups(&self) -> impl Iterator<Item = (&Name, &FoundGroup)> {
        self.found.iter()
    }

    pub fn look(&mut self, now: Duration) {
        (0..MAX_VISITS).take_while(|_| self.tree.read_events()).for_each(drop);
        for _ in 0..MAX_VISITS {
            let Some(name) = self.tree.next_due() else { break };
            self.visit(&name);
        }
        if !self.tree.is_watched() && !self.tree.is_walking() && now >= self.next_walk {
            self.tree.start_walk();
            self.next_walk = now + WALK_PERIOD;
        }
        for _ in 0..MAX_WALKED {
            let Some(name) = self.tree.next_of_walk() else { break };
            self.visit(&name);
        }
    }

    fn visit(&mut self, name: &Name) {
        let mut gone = Vec::new();
        let id = self.tree.visit(name, &mut gone);
        gone.iter().for_each(|name| _ = self.found.remove(name));
        let fitting = self.patterns.iter().enumerate().filter(|(_, pattern)| pattern.matches(name));
        if let Some((id, (pattern, _))) = id.zip(fitting.rev().max_by_key(|(_, pattern)| pattern.exactness)) {
            self.found.entry(name.clone()).or_insert(FoundGroup { id, pattern, used: Duration::ZERO });
        }
    }

    /// The CPUs that a pattern's groups may use, if any has worked since it was last read. Empty means all.
    pub fn cpus_at_work(&mut self, pattern: usize) -> Option<Vec<usize>> {
        let mut cpus: Option<Vec<usize>> = None;
        for (name, group) in self.found.iter_mut().filter(|(_, group)| group.pattern == pattern) {
            let Some(used) = self.tree.hierarchy.usage(name) else { continue };
            if used.abs_diff(std::mem::replace(&mut group.used, used)) >= LEAST_WORK {
                match self.tree.hierarchy.cpus(name) {
                    all if all.is_empty() => return Some(all),
                    own => cpus.get_or_insert_default().extend(own),
                }
            }
        }
        cpus
    }
}
