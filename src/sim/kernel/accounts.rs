//! Time and work as they are counted, and as governors and procfs may read them.
//!
//! A CPU is settled only when something happens to it or is asked of it, so idle ones cost nothing.

use super::{Kernel, Running, SCHEDULER_TICK, TaskId};
use crate::machine::{CpuCounters, TICK, TickCounters};
use crate::sim::{Nanos, nanos};

impl Kernel<'_> {
    /// Brings a CPU's accounts up to now.
    pub(super) fn settle(&mut self, number: usize) {
        let cpu = &mut self.cpus[number];
        let time = self.now - std::mem::replace(&mut cpu.settled_at, self.now);
        if time == 0 {
            return;
        }
        let clock = &mut self.clocks[cpu.cluster];
        match cpu.running {
            Running::Idle => {
                cpu.idle_ns += time;
                if self.tracks_utilisation {
                    cpu.utilisation.idle(time);
                }
            }
            Running::RealTime => clock.busy_ns[clock.step] += time,
            Running::Task(task) => {
                clock.busy_ns[clock.step] += time;
                cpu.queue.charge(time);
                let task = &mut self.tasks[task];
                if task.follows_frequency {
                    task.remaining_ns -= time as f64 * clock.speed;
                    self.served_ns += time as f64 * clock.speed;
                } else {
                    task.remaining_ns -= time as f64;
                }
                if self.tracks_utilisation {
                    let capacity = self.machine.clusters[cpu.cluster].capacity;
                    let pace = if self.machine.is_invariant { clock.speed } else { capacity };
                    cpu.utilisation.run(&mut task.utilisation, time, pace);
                }
            }
        }
    }

    /// Brings a cluster's ledger and CPUs up to now.
    pub fn settle_cluster(&mut self, index: usize) {
        for &cpu in &self.machine.clusters[index].cpus {
            self.settle(cpu);
        }
        let clock = &mut self.clocks[index];
        clock.wall_ns[clock.step] += self.now - std::mem::replace(&mut clock.settled_at, self.now);
    }

    pub fn settle_all(&mut self) {
        (0..self.clocks.len()).for_each(|cluster| self.settle_cluster(cluster));
    }

    /// Starts the ledgers again from zero.
    pub fn clear_ledgers(&mut self) {
        self.settle_all();
        for clock in &mut self.clocks {
            clock.switches = 0;
            clock.busy_ns.fill(0);
            clock.wall_ns.fill(0);
        }
    }

    pub fn cpu_of(&self, task: TaskId) -> usize {
        self.tasks[task].cpu
    }

    pub fn cluster_of(&self, cpu: usize) -> usize {
        self.cpus[cpu].cluster
    }

    /// Runnable tasks on the whole machine, real-time threads not counted.
    pub fn runnable(&self) -> usize {
        self.cpus.iter().map(|cpu| cpu.queue.len()).sum()
    }

    pub fn idle_ns(&mut self, cpu: usize) -> Nanos {
        self.settle(cpu);
        self.cpus[cpu].idle_ns
    }

    /// How often a CPU has come out of idleness.
    pub fn idle_exits(&self, cpu: usize) -> u64 {
        self.cpus[cpu].idle_exits
    }

    pub fn utilisation(&mut self, cpu: usize) -> f64 {
        self.settle(cpu);
        self.cpus[cpu].utilisation.value()
    }

    /// A CPU's lines of `/proc/schedstat` and, if asked, of `/proc/stat`.
    pub fn counters(&mut self, cpu: usize, with_ticks: bool) -> CpuCounters {
        let ticks = with_ticks.then(|| TickCounters {
            idle: self.idle_ns(cpu) / nanos(TICK),
            busy: self.cpus[cpu].busy_ticks * SCHEDULER_TICK / nanos(TICK),
            steal: 0,
        });
        CpuCounters { sched: self.machine.has_schedstat.then_some(self.cpus[cpu].sched), ticks }
    }
}
