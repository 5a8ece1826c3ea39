//! schedutil: a quarter more speed than the scheduler's utilisation asks for.

use super::Driver;
use crate::sim::kernel::Kernel;
use crate::sim::{Machine, Nanos};

const HEADROOM: f64 = 1.25;
/// The least time between changes: `rate_limit_us`, which the driver sets. This is the lab's.
const RATE_LIMIT: Nanos = 2_000_000;

#[derive(Clone, Copy, Debug, Default)]
struct Policy {
    changed_at: Nanos,
    idle_exits: u64,
}

#[derive(Debug)]
pub struct Schedutil(Vec<Policy>);

impl Schedutil {
    pub fn new(machine: &Machine) -> Self {
        Self(vec![Policy::default(); machine.clusters.len()])
    }
}

impl Driver for Schedutil {
    /// An idle machine has long since come down.
    fn start(&mut self, kernel: &mut Kernel) {
        (0..self.0.len()).for_each(|cluster| kernel.set_step(cluster, 0));
    }

    fn reads_utilisation(&self) -> bool {
        true
    }

    fn on_update(&mut self, kernel: &mut Kernel, cpu: usize) {
        let index = kernel.cluster_of(cpu);
        let (cluster, policy) = (&kernel.machine.clusters[index], &mut self.0[index]);
        if kernel.now - policy.changed_at < RATE_LIMIT {
            return;
        }
        let utilisation = cluster.cpus.iter().map(|&cpu| kernel.utilisation(cpu)).fold(0.0, f64::max);
        let current = kernel.clocks[index].wanted;
        // Without invariance, utilisation is a share of the present frequency and not of the top one.
        let scale = cluster.khz(if kernel.machine.is_invariant { cluster.top_step() } else { current });
        let step = cluster.step_at_least(HEADROOM * scale * (utilisation / cluster.capacity).min(1.0));

        // A CPU with a clock of its own is not slowed unless it has idled since the last look.
        let has_idled = std::mem::replace(&mut policy.idle_exits, kernel.idle_exits(cpu)) != policy.idle_exits;
        if step > current || (step < current && (has_idled || cluster.cpus.len() > 1)) {
            policy.changed_at = kernel.now;
            kernel.set_step(index, step);
        }
    }
}
