//! Classes of work. Each has its own queue on every CPU, and its own target or none.

use std::sync::Arc;

use crate::config::{MAX_SERVICES, Target};

/// Whatever is in no other class. It has its domain's target.
pub const ORDINARY: usize = 0;
/// Work without a deadline.
pub const BACKGROUND: usize = 1;
/// The services that have targets follow, in order.
pub const FIRST_SERVICE: usize = 2;
pub const MAX_CLASSES: usize = FIRST_SERVICE + MAX_SERVICES;

/// The classes that are told apart on a machine.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Classes {
    /// Whether niced and `SCHED_IDLE` tasks are background work, and whether any cgroup is.
    pub has_niced_background: bool,
    pub has_background_groups: bool,
    pub services: Vec<(Arc<str>, Target)>,
}

impl Classes {
    pub fn count(&self) -> usize {
        let is_plain = !self.has_niced_background && !self.has_background_groups && self.services.is_empty();
        if is_plain { 1 } else { FIRST_SERVICE + self.services.len() }
    }
}

/// Some classes. The default is ordinary work alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ClassSet(u64);

impl Default for ClassSet {
    fn default() -> Self {
        Self::from_iter([ORDINARY])
    }
}

impl FromIterator<usize> for ClassSet {
    fn from_iter<I: IntoIterator<Item = usize>>(classes: I) -> Self {
        Self(classes.into_iter().fold(0, |set, class| set | 1 << class))
    }
}

impl ClassSet {
    pub fn contains(self, class: usize) -> bool {
        self.0 >> class & 1 == 1
    }
}
