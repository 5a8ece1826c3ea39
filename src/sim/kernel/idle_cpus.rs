//! When idle CPUs are looked after, in Linux 6.12 (the kernel's "nohz" balancing).
//!
//! An idle CPU has no tick. A busy one wakes the first idle CPU now and then, which ages the load of
//! all that are idle and balances for them. In between, a shared clock follows their stale load.

/// The load of idle CPUs is aged at least this often, while any CPU works: 32 ms.
const AGEING_TICKS: u64 = 8;

#[derive(Debug)]
pub struct IdleCpus {
    /// For each CPU, whether it has had a tick since it was last idle. Only then does it count as busy.
    has_ticked: Vec<bool>,
    busy_count: usize,
    /// Whether a CPU has gone idle since the last call on the idle ones.
    has_newcomer: bool,
    aged_at_tick: u64,
    balanced_at_tick: u64,
}

impl IdleCpus {
    pub fn new(cpu_count: usize) -> Self {
        Self {
            has_ticked: vec![false; cpu_count],
            busy_count: 0,
            has_newcomer: false,
            aged_at_tick: 0,
            balanced_at_tick: 0,
        }
    }

    pub fn on_tick(&mut self, cpu: usize) {
        self.busy_count += usize::from(!std::mem::replace(&mut self.has_ticked[cpu], true));
    }

    pub fn on_idle(&mut self, cpu: usize) {
        self.busy_count -= usize::from(std::mem::take(&mut self.has_ticked[cpu]));
        self.has_newcomer = true;
    }

    /// Whether a CPU with this many tasks asks the idle ones to balance. One asking in a tick is enough.
    pub fn take_balancing(&mut self, tasks: usize, tick: u64) -> bool {
        (tasks > 1 || self.busy_count > 1) && std::mem::replace(&mut self.balanced_at_tick, tick) != tick
    }

    /// Whether their load is aged now: when that is due, and whenever they balance.
    pub fn take_ageing(&mut self, is_balancing: bool, tick: u64) -> bool {
        let is_due = is_balancing || tick > self.aged_at_tick + AGEING_TICKS;
        if is_due {
            self.aged_at_tick = tick;
        }
        is_due
    }

    /// Whether the first idle CPU is woken only to take note of another.
    pub fn take_newcomer(&mut self) -> bool {
        std::mem::take(&mut self.has_newcomer)
    }
}
