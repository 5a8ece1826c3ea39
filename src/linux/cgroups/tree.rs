//! The groups that exist, and which of them are due a visit. inotify tells of changes, and a slow walk finds the rest.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::fs;
use std::io::ErrorKind::{NotADirectory, NotFound};
use std::ops::Bound::{Excluded, Included, Unbounded};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::sync::Arc;

use nix::sys::inotify::{AddWatchFlags, InitFlags, Inotify, InotifyEvent, WatchDescriptor};

use super::hierarchy::Hierarchy;

/// Bounds the memory. Further groups are not seen.
const MAX_GROUPS: usize = 10_000;
/// Half of the kernel's smallest default allowance, which all of root's processes share.
const MAX_WATCHES: usize = 4096;
/// Writes to these set a limit or the CPUs, hand the controller down, or bring a task in.
const FILES_OF_INTEREST: [&str; 9] = [
    "cpu.max",
    "cpu.cfs_quota_us",
    "cpu.cfs_period_us",
    "cpuset.cpus",
    "cgroup.subtree_control",
    "cgroup.procs",
    "cgroup.threads",
    "cgroup.events",
    "tasks",
];

/// A group's path from the root of the hierarchy.
pub type Name = Arc<Path>;

/// What a tree is kept for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Interest {
    /// Only the groups that can have a limit are listed, and writes to their files are watched.
    Limits,
    /// All are listed, and only their coming and going is watched.
    Names,
}

#[derive(Debug, Default)]
struct Node {
    /// The folder's inode, once visited. In v2 it is the kernel's id of the group.
    id: Option<u64>,
    watch: Option<WatchDescriptor>,
    is_due: bool,
    is_listed: bool,
}

#[derive(Debug)]
pub struct Tree {
    pub hierarchy: Hierarchy,
    interest: Interest,
    nodes: BTreeMap<Name, Node>,
    by_id: HashMap<u64, Name>,
    by_watch: HashMap<WatchDescriptor, Name>,
    inotify: Option<Inotify>,
    /// The latest change first. Groups found by listing come last, so the upper levels get the watches.
    due: VecDeque<Name>,
    /// Where the walk is, while there is one.
    walk: Option<Name>,
    has_lost_events: bool,
}

impl Tree {
    pub fn new(hierarchy: Hierarchy, interest: Interest) -> Self {
        let mut tree = Self {
            hierarchy,
            interest,
            nodes: BTreeMap::new(),
            by_id: HashMap::new(),
            by_watch: HashMap::new(),
            inotify: Inotify::init(InitFlags::IN_NONBLOCK | InitFlags::IN_CLOEXEC).ok(),
            due: VecDeque::new(),
            walk: None,
            has_lost_events: false,
        };
        tree.mark_changed(Path::new("").into());
        tree
    }

    /// Whether every change is sure to be told of.
    pub fn is_watched(&self) -> bool {
        !self.has_lost_events && self.by_watch.len() == self.nodes.len()
    }

    /// Becomes readable when there are events.
    pub fn events(&self) -> Option<BorrowedFd<'_>> {
        self.inotify.as_ref().map(AsFd::as_fd)
    }

    pub fn name_of(&self, id: u64) -> Option<Name> {
        self.by_id.get(&id).filter(|_| matches!(self.hierarchy, Hierarchy::V2(_))).cloned()
    }

    /// Takes a batch of events. Returns whether there were any.
    pub fn read_events(&mut self) -> bool {
        let Some(Ok(events)) = self.inotify.as_ref().map(Inotify::read_events) else { return false };
        events.into_iter().for_each(|event| self.on_event(event));
        true
    }

    fn on_event(&mut self, event: InotifyEvent) {
        self.has_lost_events |= event.mask.contains(AddWatchFlags::IN_Q_OVERFLOW);
        let (Some(group), Some(file)) = (self.by_watch.get(&event.wd), event.name) else { return };
        if event.mask.contains(AddWatchFlags::IN_ISDIR) {
            self.mark_changed(group.join(file).into());
        } else if FILES_OF_INTEREST.iter().any(|&name| file == name) {
            self.mark_changed(group.clone());
        }
    }

    fn mark_changed(&mut self, name: Name) {
        if self.due.len() >= 2 * MAX_GROUPS {
            self.due.pop_back();
            self.has_lost_events = true;
        }
        if self.nodes.len() < MAX_GROUPS || self.nodes.contains_key(&name) {
            let entry = self.nodes.entry(name);
            if self.due.front() != Some(entry.key()) {
                self.due.push_front(entry.key().clone());
            }
            entry.or_default().is_due = true;
        }
    }

    /// The next group that is new or has changed. It stays so until it is visited.
    pub fn next_due(&mut self) -> Option<Name> {
        while !self.nodes.get(self.due.front()?).is_some_and(|node| node.is_due) {
            self.due.pop_front();
        }
        self.due.front().cloned()
    }

    pub fn is_walking(&self) -> bool {
        self.walk.is_some()
    }

    pub fn start_walk(&mut self) {
        self.nodes.entry(Path::new("").into()).or_default();
        (self.walk, self.has_lost_events) = (Some(Path::new("").into()), false);
    }

    /// The next group of the walk, whose visit will list it afresh.
    pub fn next_of_walk(&mut self) -> Option<Name> {
        let name = self.walk.take()?;
        self.walk = self.nodes.range::<Path, _>((Excluded(&*name), Unbounded)).next().map(|(next, _)| next.clone());
        if let Some(node) = self.nodes.get_mut(&name) {
            node.is_listed = false;
        }
        Some(name)
    }

    /// Watches and lists a group, and returns its id. Groups that turn out to have gone are added to `gone`.
    pub fn visit(&mut self, name: &Name, gone: &mut Vec<Name>) -> Option<u64> {
        let folder = self.hierarchy.folder(name);
        let node = self.nodes.get_mut(name)?;
        node.is_due = false;
        let metadata = match fs::metadata(&folder) {
            Ok(metadata) => metadata,
            Err(error) => {
                if matches!(error.kind(), NotFound | NotADirectory) {
                    self.remove(name, gone);
                }
                return None;
            }
        };
        let id = metadata.ino();
        if node.id.is_some_and(|old| old != id) {
            self.remove(name, gone);
        }
        let node = self.nodes.entry(name.clone()).or_default();
        node.id = Some(id);
        self.by_id.insert(id, name.clone());
        let mut may_have_children = metadata.nlink() != 2;
        if node.watch.is_none() && self.by_watch.len() < MAX_WATCHES {
            let mut changes = AddWatchFlags::IN_CREATE | AddWatchFlags::IN_DELETE | AddWatchFlags::IN_MOVE;
            changes.set(AddWatchFlags::IN_MODIFY, self.interest == Interest::Limits);
            let watch = |inotify: &Inotify| inotify.add_watch(&folder, changes).ok();
            node.watch = self.inotify.as_ref().and_then(watch);
            self.by_watch.extend(node.watch.map(|watch| (watch, name.clone())));
            // One may have been made just before the watch began.
            may_have_children = fs::metadata(&folder).is_ok_and(|metadata| metadata.nlink() != 2);
        }
        if !node.is_listed
            && may_have_children
            && (self.interest == Interest::Names || self.hierarchy.may_limit_below(name))
        {
            node.is_listed = true;
            self.list(name, &folder);
        }
        Some(id)
    }

    fn list(&mut self, name: &Path, folder: &Path) {
        let entries = fs::read_dir(folder).into_iter().flatten().map_while(Result::ok);
        for entry in entries.filter(|entry| entry.file_type().is_ok_and(|kind| kind.is_dir())) {
            let child = Name::from(name.join(entry.file_name()));
            if self.nodes.len() < MAX_GROUPS && !self.nodes.contains_key(&child) {
                self.nodes.insert(child.clone(), Node { is_due: true, ..Node::default() });
                self.due.push_back(child);
            }
        }
    }

    /// Forgets a group and all below it.
    fn remove(&mut self, name: &Path, gone: &mut Vec<Name>) {
        let from_here = self.nodes.range::<Path, _>((Included(name), Unbounded)).map(|(other, _)| other);
        for name in from_here.take_while(|other| other.starts_with(name)).cloned().collect::<Vec<_>>() {
            let node = self.nodes.remove(&name).unwrap_or_default();
            // A group that was renamed has taken its id and its watch along.
            if let Some(id) = node.id.filter(|id| self.by_id.get(id) == Some(&name)) {
                self.by_id.remove(&id);
            }
            if let Some(watch) = node.watch.filter(|watch| self.by_watch.get(watch) == Some(&name)) {
                self.by_watch.remove(&watch);
                let _ = self.inotify.as_ref().map(|inotify| inotify.rm_watch(watch));
            }
            gone.push(name);
        }
    }
}
