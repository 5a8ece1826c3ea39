//! The time for which any CPU is busy.

use crate::sim::time::Nanos;

#[derive(Clone, Copy, Debug, Default)]
pub struct Awake {
    pub total_ns: Nanos,
    busy_cpus: usize,
    settled_at: Nanos,
}

impl Awake {
    pub(super) fn settle(&mut self, now: Nanos) {
        let passed = now - std::mem::replace(&mut self.settled_at, now);
        self.total_ns += if self.busy_cpus > 0 { passed } else { 0 };
    }

    pub(super) fn note_switch(&mut self, was_busy: bool, is_busy: bool, now: Nanos) {
        self.settle(now);
        self.busy_cpus = self.busy_cpus + usize::from(is_busy) - usize::from(was_busy);
    }
}
