//! One cluster's frequency, and the time spent at each step.

use crate::sim::machine::Cluster;
use crate::sim::time::Nanos;

#[derive(Clone, Debug)]
pub struct Clock {
    pub step: usize,
    /// The step last asked for, which is in force after the switching delay.
    pub wanted: usize,
    /// Seconds of work that one CPU does in a second.
    pub speed: f64,
    pub switches: u64,
    /// For each step, the busy time of all the cluster's CPUs.
    pub busy_ns: Vec<Nanos>,
    /// For each step, the time for which it was in force.
    pub wall_ns: Vec<Nanos>,
    settled_at: Nanos,
}

impl Clock {
    pub(super) fn at_top(cluster: &Cluster) -> Self {
        Self {
            step: cluster.top_step(),
            wanted: cluster.top_step(),
            speed: cluster.capacity,
            switches: 0,
            busy_ns: vec![0; cluster.steps.len()],
            wall_ns: vec![0; cluster.steps.len()],
            settled_at: 0,
        }
    }

    pub(super) fn settle(&mut self, now: Nanos) {
        self.wall_ns[self.step] += now - std::mem::replace(&mut self.settled_at, now);
    }

    /// Puts the wanted step in force.
    pub(super) fn switch(&mut self, cluster: &Cluster) {
        self.switches += u64::from(self.step != self.wanted);
        self.step = self.wanted;
        self.speed = cluster.speed(self.step);
    }

    pub(super) fn clear_totals(&mut self) {
        self.switches = 0;
        self.busy_ns.fill(0);
        self.wall_ns.fill(0);
    }
}
