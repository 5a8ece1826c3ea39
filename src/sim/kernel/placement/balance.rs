//! Load balancing in Linux 6.12, for CPUs that are alike and share one cache.
//!
//! A CPU pulls tasks from the busiest one: when it runs out of work, every few ticks while it is idle,
//! and seldom while it is busy. It never takes a running task, so tasks do wait while CPUs idle.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use crate::sim::kernel::cpu::{Cpu, SCHEDULER_TICK, tick_number};
use crate::sim::kernel::task::{Task, TaskId};
use crate::sim::time::Nanos;

/// `imbalance_pct`: the margin by which one load must exceed another to count.
const MARGIN: f64 = 1.17;
/// `migration_cost_ns`: a task that ran this recently is left with its cache, unless balancing keeps failing.
const CACHE_HOT: Nanos = 500_000;
const CACHE_HOT_TRIES: u32 = 1;
/// `busy_factor`: a busy CPU balances this many times less often, but at least every `MAX_INTERVAL_TICKS`.
const BUSY_FACTOR: u64 = 16;
const MAX_INTERVAL_TICKS: u64 = 25;
/// A CPU's success at pulling as it goes idle is worked out after this many tries.
const TRIES: u32 = 1024;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Occasion {
    NewlyIdle,
    Idle,
    Busy,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Fullness {
    HasRoom,
    Full,
    Overloaded,
}

fn utilisation(cpu: &Cpu) -> f64 {
    cpu.load.published.running.max(cpu.load.estimate).min(1.0)
}

fn load(cpu: &Cpu) -> f64 {
    cpu.load.published.weight
}

fn fullness(cpu: &Cpu) -> Fullness {
    let is_full =
        || utilisation(cpu) * MARGIN > 1.0 - cpu.load.published.real_time || cpu.load.published.runnable > MARGIN;
    match cpu.queue.len() {
        1 if is_full() => Fullness::Full,
        2.. if is_full() => Fullness::Overloaded,
        _ => Fullness::HasRoom,
    }
}

/// What it takes to even out two CPUs.
#[derive(Clone, Copy, Debug)]
enum Imbalance {
    Tasks(usize),
    Load(f64),
}

/// The CPU from which `to` should pull, and how much.
fn imbalance(to: usize, occasion: Occasion, cpus: &[Cpu]) -> Option<(usize, Imbalance)> {
    let rank = |cpu: &Cpu| match fullness(cpu) {
        Fullness::HasRoom => (Fullness::HasRoom, cpu.queue.len() as u64),
        Fullness::Full => (Fullness::Full, 0),
        Fullness::Overloaded => (Fullness::Overloaded, load(cpu) as u64),
    };
    // Of equals, the first after its own number.
    let others = (to + 1..cpus.len()).chain(0..to).rev().filter(|&cpu| cpus[cpu].queue.fair().queued > 0);
    let from = others.max_by_key(|&cpu| rank(&cpus[cpu]))?;
    let (own, busiest) = (&cpus[to], &cpus[from]);
    if fullness(busiest) != Fullness::Overloaded && occasion == Occasion::Busy {
        return None;
    }
    if fullness(own) == Fullness::HasRoom {
        let tasks = busiest.queue.len().saturating_sub(own.queue.len()) / 2;
        return (tasks > 0).then_some((from, Imbalance::Tasks(tasks)));
    }
    let mean = cpus.iter().map(load).sum::<f64>() / cpus.len() as f64;
    let excess = (load(busiest) - mean).min(mean - load(own));
    let is_worth_it = fullness(own) == Fullness::Full || load(busiest) > MARGIN * load(own);
    (excess > 0.0 && is_worth_it).then_some((from, Imbalance::Load(excess)))
}

/// What one CPU remembers of its balancing.
#[derive(Clone, Copy, Debug)]
struct History {
    last_tick: u64,
    /// Whether it last found nothing to do, and so waits twice as long.
    was_balanced: bool,
    failures: u32,
    /// Its pulls on going idle, their successes, and the successes in `TRIES` when last worked out.
    tries: u32,
    successes: u32,
    success_rate: u32,
}

#[derive(Debug)]
pub struct Balancer {
    histories: Vec<History>,
    /// How many CPUs a waking task looks at for an idle one: fewer as the machine fills.
    pub search_depth: usize,
    /// Whether some CPU has had two tasks since a balance last found none that had.
    pub has_seen_a_queue: bool,
    rng: Xoshiro256PlusPlus,
}

impl Balancer {
    pub fn new(cpu_count: usize) -> Self {
        let (tries, successes, success_rate) = (TRIES / 2, TRIES / 4, TRIES / 2);
        let history = History { last_tick: 0, was_balanced: true, failures: 0, tries, successes, success_rate };
        let rng = Xoshiro256PlusPlus::seed_from_u64(0);
        Self { histories: vec![history; cpu_count], search_depth: cpu_count, has_seen_a_queue: false, rng }
    }

    /// The CPU for a new task. In the lab, a pool's threads start on all CPUs evenly, in no regular order.
    pub fn place_new(&mut self) -> usize {
        self.rng.random_range(0..self.histories.len())
    }

    /// An idle CPU balances once in as many milliseconds as there are CPUs.
    pub fn is_due(&self, cpu: usize, is_busy: bool, now: Nanos) -> bool {
        let history = &self.histories[cpu];
        let interval = (self.histories.len() as Nanos * 1_000_000) << u32::from(history.was_balanced);
        let ticks =
            if is_busy { interval * BUSY_FACTOR / SCHEDULER_TICK - 1 } else { interval.div_ceil(SCHEDULER_TICK) };
        tick_number(now) >= history.last_tick + ticks.clamp(1, MAX_INTERVAL_TICKS)
    }

    /// The tasks for a CPU whose turn to balance is due.
    pub fn pull_periodically(&mut self, to: usize, cpus: &[Cpu], tasks: &[Task], now: Nanos) -> Vec<TaskId> {
        self.histories[to].last_tick = tick_number(now);
        let mean_utilisation = cpus.iter().map(utilisation).sum::<f64>() / cpus.len() as f64;
        self.search_depth = (cpus.len() as f64 * (1.0 - (MARGIN * mean_utilisation).powi(2))) as usize;
        self.pull(to, if cpus[to].running.is_some() { Occasion::Busy } else { Occasion::Idle }, cpus, tasks, now)
    }

    /// The task for a CPU that has run out of work. It looks only as often as looking has paid off.
    pub fn pull_before_idling(&mut self, to: usize, cpus: &[Cpu], tasks: &[Task], now: Nanos) -> Option<TaskId> {
        if !self.has_seen_a_queue {
            return None;
        }
        let chance = self.histories[to].success_rate + 1;
        let looks = self.rng.random_range(0..TRIES) <= chance;
        let task = if looks { self.pull(to, Occasion::NewlyIdle, cpus, tasks, now).pop() } else { None };
        let history = &mut self.histories[to];
        history.tries += 1;
        // A success stands for those that the skipped looks would have had too.
        history.successes += task.map_or(0, |_| (TRIES + chance / 2) / chance);
        if history.tries >= TRIES {
            (history.success_rate, history.tries, history.successes) =
                (history.successes, TRIES / 2, history.successes / 2);
        }
        task
    }

    fn pull(&mut self, to: usize, occasion: Occasion, cpus: &[Cpu], tasks: &[Task], now: Nanos) -> Vec<TaskId> {
        self.has_seen_a_queue = self.has_seen_a_queue && cpus.iter().any(|cpu| cpu.queue.len() > 1);
        let history = &mut self.histories[to];
        let found = if self.has_seen_a_queue { imbalance(to, occasion, cpus) } else { None };
        let Some((from, imbalance)) = found else {
            history.failures = 0;
            history.was_balanced |= occasion != Occasion::NewlyIdle;
            return Vec::new();
        };
        let is_cold = |task: &Task| now - task.ran_at >= CACHE_HOT || history.failures > CACHE_HOT_TRIES;
        let mut taken: Vec<_> =
            cpus[from].queue.waiting().filter(|&id| !tasks[id].is_pinned() && is_cold(&tasks[id])).collect();
        taken.sort_by_key(|&id| tasks[id].touched_at);
        match imbalance {
            Imbalance::Tasks(count) => taken.truncate(if occasion == Occasion::NewlyIdle { 1 } else { count }),
            // Each failure doubles the load that a task may have and still be taken.
            Imbalance::Load(mut excess) => taken.retain(|&id| {
                let load = tasks[id].load.average.weight.max(1.0);
                let is_taken = excess > 0.0 && load * 0.5f64.powi(history.failures as i32) <= excess;
                excess -= if is_taken { load } else { 0.0 };
                is_taken
            }),
        }
        history.was_balanced = false;
        history.failures =
            if taken.is_empty() { history.failures + u32::from(occasion != Occasion::NewlyIdle) } else { 0 };
        taken
    }
}
