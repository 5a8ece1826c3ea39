//! schedutil: a quarter more speed than the scheduler's utilisation asks for, and the top for real-time tasks.

use super::governor::Governor;
use crate::sim::kernel::Kernel;
use crate::sim::machine::{KernelVersion, Machine};
use crate::sim::time::Nanos;

const HEADROOM: f64 = 1.25;
/// The least time between changes: `rate_limit_us`, which the driver sets. This is the lab's.
const RATE_LIMIT: Nanos = 2_000_000;

#[derive(Clone, Copy, Debug, Default)]
struct Policy {
    changed_at: Nanos,
    idle_entries: u64,
}

#[derive(Debug)]
pub struct Schedutil(Vec<Policy>);

impl Schedutil {
    pub fn new(machine: &Machine) -> Self {
        Self(vec![Policy::default(); machine.clusters.len()])
    }
}

impl Governor for Schedutil {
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
        let (current, version) = (kernel.clocks[index].wanted, kernel.machine.kernel);
        let wanted_share = cluster.cpus.iter().map(|&cpu| {
            let share = if kernel.has_real_time_task(cpu) { 1.0 } else { kernel.utilisation(cpu) / cluster.capacity };
            share.min(1.0)
        });
        let share = wanted_share.fold(0.0, f64::max);
        // Without invariance, utilisation is a share of the present frequency and not of the top one.
        // Linux 6.12 then adds headroom twice: to the utilisation, and to that frequency.
        let khz = match (kernel.machine.is_invariant, version) {
            (true, _) => HEADROOM * cluster.khz(cluster.top_step()) * share,
            (false, KernelVersion::V6_1) => HEADROOM * cluster.khz(current) * share,
            (false, KernelVersion::V6_12) => HEADROOM * cluster.khz(current) * (HEADROOM * share).min(1.0),
        };
        let step = cluster.step_at_least(khz);

        // A CPU with a clock of its own is not slowed unless it has idled since the last look.
        let has_idled = std::mem::replace(&mut policy.idle_entries, kernel.idle_entries(cpu)) != policy.idle_entries;
        if step > current || (step < current && (has_idled || cluster.cpus.len() > 1)) {
            policy.changed_at = kernel.now;
            kernel.set_step(index, step);
        }
    }
}
