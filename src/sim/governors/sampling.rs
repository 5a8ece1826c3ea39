//! ondemand and conservative: both look at the busy share of the time since they last looked.
//!
//! They decide in a kernel thread of normal priority. Behind freshly woken threads it has to wait
//! for its turn, which is why they answer a burst later than their period suggests.

use super::governor::Governor;
use crate::sim::kernel::{Attributes, Demand, Kernel, SCHEDULER_TICK, TaskId};
use crate::sim::machine::{Cluster, Machine};
use crate::sim::time::Nanos;

/// `sampling_rate`, at the least that the kernel allows.
const SAMPLING_PERIOD: Nanos = 2 * SCHEDULER_TICK;
/// CPU time assumed for one decision.
const DECISION_COST: Nanos = 5_000;
/// ondemand's `up_threshold` where idle time is measured exactly, in percent.
const ONDEMAND_UP: u64 = 95;
/// conservative's `up_threshold` and `down_threshold`, in percent, and its `freq_step` as a share of the top.
const CONSERVATIVE_UP: u64 = 80;
const CONSERVATIVE_DOWN: u64 = 20;
const CONSERVATIVE_STRIDE: f64 = 0.05;

#[derive(Clone, Copy, Debug)]
pub enum SamplingRule {
    Ondemand,
    Conservative,
}

#[derive(Clone, Copy, Debug, Default)]
struct Policy {
    /// When the kernel thread was last woken, and when it last ran.
    queued_at: Nanos,
    sampled_at: Nanos,
    is_queued: bool,
    /// What conservative has climbed to, which may lie between steps.
    requested_khz: f64,
}

#[derive(Clone, Copy, Debug, Default)]
struct Cpu {
    worker: TaskId,
    idle_ns: Nanos,
    load_percent: u64,
}

#[derive(Debug)]
pub struct Sampling {
    rule: SamplingRule,
    policies: Vec<Policy>,
    cpus: Vec<Cpu>,
}

impl Sampling {
    pub fn new(rule: SamplingRule, machine: &Machine) -> Self {
        let policies = vec![Policy::default(); machine.clusters.len()];
        Self { rule, policies, cpus: vec![Cpu::default(); machine.cpu_count()] }
    }
}

impl Governor for Sampling {
    /// An idle machine has long since come down.
    fn start(&mut self, kernel: &mut Kernel) {
        (0..self.policies.len()).for_each(|cluster| kernel.set_step(cluster, 0));
        for (number, cpu) in self.cpus.iter_mut().enumerate() {
            cpu.worker = kernel.spawn(Attributes { pinned_to: Some(number), ..Attributes::default() });
        }
    }

    fn on_update(&mut self, kernel: &mut Kernel, cpu: usize) {
        let policy = &mut self.policies[kernel.cluster_of(cpu)];
        if !policy.is_queued && kernel.now - policy.queued_at >= SAMPLING_PERIOD {
            (policy.is_queued, policy.queued_at) = (true, kernel.now);
            kernel.assign(self.cpus[cpu].worker, Demand::Time(DECISION_COST));
        }
    }

    fn on_finish(&mut self, kernel: &mut Kernel, worker: TaskId) {
        let index = kernel.cluster_of(kernel.cpu_of(worker));
        let (cluster, policy) = (&kernel.machine.clusters[index], &mut self.policies[index]);
        let elapsed = kernel.now - policy.sampled_at;
        (policy.is_queued, policy.sampled_at) = (false, kernel.now);
        let (mut load, mut idle_periods) = (0, None::<u64>);
        for &member in &cluster.cpus {
            let seen = &mut self.cpus[member];
            let idle = kernel.idle_ns(member) - seen.idle_ns;
            seen.idle_ns += idle;
            let has_slept = idle > 2 * SAMPLING_PERIOD;
            if has_slept {
                idle_periods = Some(idle_periods.unwrap_or(u64::MAX).min(idle / SAMPLING_PERIOD));
            }
            // A CPU that wakes from a long sleep is given the load that it had before, once.
            if has_slept && seen.load_percent > 0 {
                load = load.max(std::mem::take(&mut seen.load_percent));
            } else {
                seen.load_percent = 100 * elapsed.saturating_sub(idle) / elapsed;
                load = load.max(seen.load_percent);
            }
        }
        let step = match self.rule {
            SamplingRule::Ondemand => Some(ondemand(cluster, load)),
            SamplingRule::Conservative => {
                conservative(cluster, &mut policy.requested_khz, load, idle_periods.unwrap_or(0))
            }
        };
        if let Some(step) = step {
            kernel.set_step(index, step);
        }
        kernel.sleep(worker);
    }
}

fn ondemand(cluster: &Cluster, load_percent: u64) -> usize {
    if load_percent > ONDEMAND_UP {
        return cluster.top_step();
    }
    let (bottom, top) = (cluster.khz(0), cluster.khz(cluster.top_step()));
    cluster.step_nearest(bottom + (top - bottom) * load_percent as f64 / 100.0)
}

/// One stride up or down, after one down for each period that was slept through.
fn conservative(cluster: &Cluster, requested_khz: &mut f64, load_percent: u64, idle_periods: u64) -> Option<usize> {
    let (bottom, top) = (cluster.khz(0), cluster.khz(cluster.top_step()));
    let stride = CONSERVATIVE_STRIDE * top;
    let start = (*requested_khz - stride * idle_periods as f64).max(bottom);
    if load_percent > CONSERVATIVE_UP {
        *requested_khz = (start + stride).min(top);
        Some(cluster.step_at_most(*requested_khz))
    } else if load_percent < CONSERVATIVE_DOWN {
        *requested_khz = (start - stride).max(bottom);
        Some(cluster.step_at_least(*requested_khz))
    } else {
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sim::profiles;

    #[test]
    fn ondemand_is_proportional_up_to_its_threshold() {
        let cluster = &profiles::lab().clusters[0];
        let mhz = |load| cluster.steps[ondemand(cluster, load)].frequency.0 / 1000;
        assert_eq!([0, 30, 60, 90, 96].map(mhz), [408, 816, 1200, 1608, 1800]);
    }

    #[test]
    fn conservative_climbs_by_a_twentieth_and_rests_between_its_thresholds() {
        let cluster = &profiles::lab().clusters[0];
        let mut requested = 408e3;
        let climb = [(); 3].map(|()| conservative(cluster, &mut requested, 100, 0));
        assert_eq!((climb, requested), ([Some(0), Some(0), Some(1)], 678e3));
        assert_eq!(conservative(cluster, &mut requested, 50, 0), None);
        assert_eq!(conservative(cluster, &mut requested, 0, 2), Some(0));
    }
}
