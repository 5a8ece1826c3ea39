//! One CPU's busy time, from counters that are coarse or late.
//!
//! `/proc/schedstat` counts a task's run only when it is switched out, so a CPU with one long task
//! looks frozen, just like an idle one. `/proc/stat` tells them apart, but only in 10 ms ticks.
//! Where neither shows that the CPU idled it counts as busy throughout, which errs towards speed.

use super::interval::Interval;
use crate::machine::{CpuCounters, TICK};

const TICK_SECS: f64 = TICK.as_secs_f64();
/// Unaccounted time that is no proof of idleness: the sample's clock is read a little after the
/// sampler is switched in, and not always equally late.
const JITTER_SECS: f64 = 150e-6;
/// An idle CPU's tick count must move within this long; one that has not was taken for idle wrongly.
const IDLE_PROOF_SECS: f64 = 2.5 * TICK_SECS;
/// For how long after a proof of idleness a mere sign of it is believed.
const LIKELY_SECS: f64 = 4.5 * TICK_SECS;

/// Follows one CPU's counters.
#[derive(Clone, Debug, Default)]
pub struct Reader {
    previous: CpuCounters,
    state: State,
    /// Busy time that we have counted and the kernel has not yet; negative if it is ahead of us.
    credit: f64,
    /// The least that the current task can have run, if the CPU has not idled since the last proof.
    stretch: f64,
    since_idle: f64,
    since_proof: f64,
    is_up_to_date: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum State {
    #[default]
    Unknown,
    Idle,
    Running,
}

/// The growth of `/proc/schedstat`'s counters, in seconds and switches.
struct SchedGrowth {
    ran: f64,
    waited: f64,
    switches: f64,
}

impl Reader {
    /// What the CPU did in the `wall` seconds since its last counters, if that can be told.
    pub fn read(
        &mut self,
        now: &CpuCounters,
        wall: Option<f64>,
        hosts_reader: bool,
        runnable: u32,
    ) -> Option<Interval> {
        let before = std::mem::replace(&mut self.previous, *now);
        // iowait is moved in and out of the idle count, which can therefore step back by a tick.
        let ticks = now.ticks.zip(before.ticks).filter(|(now, before)| now.idle.saturating_add(2) >= before.idle).map(
            |(now, before)| {
                let seconds = |now: u64, before: u64| now.saturating_sub(before) as f64 * TICK_SECS;
                (seconds(now.idle, before.idle), seconds(now.steal, before.steal))
            },
        );
        let interval = wall.and_then(|wall| match now.sched.zip(before.sched) {
            Some((now, before)) => {
                let growth = SchedGrowth {
                    ran: now.run_ns.checked_sub(before.run_ns)? as f64 * 1e-9,
                    waited: now.wait_ns.checked_sub(before.wait_ns)? as f64 * 1e-9,
                    switches: now.switches.checked_sub(before.switches)? as f64,
                };
                Some(self.with_schedstat(&growth, ticks.map(|(idle, _)| idle), wall, hosts_reader, runnable))
            }
            None => ticks.map(|(idle, stolen)| self.with_ticks(idle, stolen, wall)),
        });
        if interval.is_none() {
            *self = Self { previous: *now, ..Self::default() };
        }
        interval
    }

    /// Whether the last counters held all of the CPU's busy time.
    pub fn is_up_to_date(&self) -> bool {
        self.is_up_to_date
    }

    fn with_schedstat(
        &mut self,
        growth: &SchedGrowth,
        idle: Option<f64>,
        wall: f64,
        hosts_reader: bool,
        runnable: u32,
    ) -> Interval {
        let &SchedGrowth { ran, waited, switches } = growth;
        let idled = idle.is_some_and(|idle| idle > 0.0);
        let (was, switched) = (self.state, switches > 0.0);
        self.is_up_to_date = hosts_reader && switched;
        self.since_idle = if idled || ran > 0.0 { 0.0 } else { self.since_idle + wall };

        // Had the CPU never idled, its current task would have run for `stretch`. A switch in this
        // interval puts a bound on that, and to exceed the bound is to have idled.
        self.stretch = (self.stretch + wall - ran).max(0.0);
        let nothing_pending = self.is_up_to_date || (runnable == 0 && ran > 0.0);
        let bound = if nothing_pending { 0.0 } else { wall };
        let overdrawn = switched && self.stretch > bound + JITTER_SECS;

        self.state = match (ran > 0.0, switched) {
            (true, true) if runnable == 0 && overdrawn => State::Idle,
            (true, true) => State::Unknown,
            (true, false) => State::Idle,
            (false, true) => State::Running,
            (false, false) if idled || (was == State::Idle && self.since_idle < IDLE_PROOF_SECS) => State::Idle,
            (false, false) => State::Running,
        };
        let woke = was == State::Idle && switched && !self.is_up_to_date;
        let is_proven = idled || overdrawn || woke || self.state == State::Idle;
        self.since_proof = if is_proven { 0.0 } else { self.since_proof + wall };
        // A task that interrupts another makes two switches, and one that follows another has waited.
        // So an odd count with no waiting means a wake-up from idle, unless tasks hand work to each
        // other: that is why it is believed only soon after a proof.
        let is_likely = self.state == State::Unknown
            && switches % 2.0 == 1.0
            && waited < JITTER_SECS * switches
            && self.stretch > JITTER_SECS
            && self.since_proof < LIKELY_SECS;
        let unbroken = !(is_proven || is_likely);
        if is_proven || nothing_pending {
            self.stretch = 0.0;
        }

        // What the kernel has yet to count of the task now running.
        let by_ticks = idle.filter(|_| wall > IDLE_PROOF_SECS).map(|idle| wall - idle + self.credit - ran);
        let pending = match (self.state, switched) {
            _ if nothing_pending => 0.0,
            (State::Idle, _) => 0.0,
            (State::Running, false) => self.credit.max(0.0) + wall,
            (State::Running, true) => by_ticks.unwrap_or(wall / 2.0).clamp(0.0, wall),
            (State::Unknown, _) => by_ticks.map_or(0.0, |pending| (pending - TICK_SECS).clamp(0.0, wall)),
        };
        // The upper bound drops what a task ran before our first sample.
        let owed = (ran + pending - self.credit).min(2.0 * wall + TICK_SECS);
        let busy = owed.max(0.0);
        self.credit = pending + (busy - owed).min(wall);

        let tasks = match self.state {
            State::Idle => 0.0,
            State::Unknown if !unbroken => (busy / wall).min(1.0),
            _ => 1.0,
        };
        // The sampler is switched in, and so is the task that it interrupted.
        let own = if hosts_reader { 1.0 + (busy / wall).min(1.0) } else { 0.0 };
        Interval { wall, busy, unbroken, tasks, waited, switches: Some(switches - own) }
    }

    fn with_ticks(&mut self, idle: f64, stolen: f64, wall: f64) -> Interval {
        // Truncation can put more than `wall` into one interval; the next makes up for it.
        let owed = wall - idle - stolen - self.credit;
        let busy = owed.max(0.0);
        self.credit = (busy - owed).min(TICK_SECS);
        self.is_up_to_date = false;
        let unbroken = idle == 0.0;
        let tasks = if unbroken { 1.0 } else { (busy / wall).min(1.0) };
        Interval { wall, busy, unbroken, tasks, waited: 0.0, switches: None }
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;
    use crate::machine::{SchedCounters, TickCounters};

    /// A CPU that does not host the sampler, read every 10 ms.
    #[derive(Default)]
    struct Cpu {
        reader: Reader,
        sched: SchedCounters,
        idle_ticks: u64,
    }

    impl Cpu {
        fn idle() -> Self {
            let mut cpu = Self::default();
            assert_eq!(cpu.read(), None, "the first counters are only a baseline");
            assert_eq!(cpu.after(0.0, 0, 1).busy, 0.0);
            cpu
        }

        fn read(&mut self) -> Option<Interval> {
            let ticks = Some(TickCounters { idle: self.idle_ticks, ..TickCounters::default() });
            self.reader.read(&CpuCounters { sched: Some(self.sched), ticks }, Some(0.01), false, 1)
        }

        fn after(&mut self, ran_ms: f64, switches: u64, idle_ticks: u64) -> Interval {
            self.sched.run_ns += (ran_ms * 1e6) as u64;
            self.sched.switches += switches;
            self.idle_ticks += idle_ticks;
            self.read().unwrap()
        }
    }

    #[test]
    fn a_lone_task_is_seen_while_its_counters_are_frozen_and_counted_once() {
        let mut cpu = Cpu::idle();
        let mut busy = cpu.after(0.0, 1, 0).busy;
        for _ in 0..50 {
            let interval = cpu.after(0.0, 0, 0);
            assert!(interval.unbroken && interval.tasks == 1.0);
            busy += interval.busy;
        }
        let last = cpu.after(509.0, 0, 0);
        assert!(!last.unbroken && last.tasks == 0.0);
        assert_relative_eq!(busy + last.busy, 0.509, epsilon = 1e-9);
    }

    #[test]
    fn interruptions_do_not_break_a_long_computation() {
        let mut cpu = Cpu::idle();
        cpu.after(0.0, 1, 0);
        assert!((0..50).all(|k| cpu.after(if k % 2 == 0 { 7.0 } else { 13.0 }, 2, 0).unbroken));
    }

    #[test]
    fn tasks_that_hand_work_to_each_other_soon_count_as_unbroken() {
        let mut cpu = Cpu::idle();
        cpu.after(0.0, 1, 0);
        let unbroken: Vec<bool> = (0..50).map(|k| cpu.after(if k == 0 { 6.0 } else { 10.0 }, 1, 0).unbroken).collect();
        assert!(unbroken[5..].iter().all(|&unbroken| unbroken), "{unbroken:?}");
    }

    #[test]
    fn missing_time_proves_idleness_before_a_tick_does() {
        let mut cpu = Cpu::idle();
        cpu.after(4.0, 2, 0);
        assert!(cpu.after(4.0, 2, 0).unbroken);
        assert!(!cpu.after(4.0, 2, 0).unbroken);
    }

    #[test]
    fn a_cpu_taken_for_idle_whose_idle_time_stands_still_is_running() {
        let mut cpu = Cpu::idle();
        let last = (0..3).map(|_| cpu.after(0.0, 0, 0)).last().unwrap();
        assert!(last.unbroken && last.busy > 0.009);
    }

    #[test]
    fn counters_that_run_backwards_give_a_new_baseline() {
        let mut cpu = Cpu::idle();
        cpu.after(5.0, 2, 0);
        cpu.sched = SchedCounters::default();
        assert_eq!(cpu.read(), None);
        assert_relative_eq!(cpu.after(3.0, 1, 1).busy, 0.003);
    }

    #[test]
    fn ticks_alone_give_the_right_total() {
        let mut reader = Reader::default();
        let busy: f64 = (0..=1000)
            .filter_map(|k| {
                let ticks = Some(TickCounters { idle: k * 77 / 100, steal: k * 11 / 100, ..TickCounters::default() });
                reader.read(&CpuCounters { sched: None, ticks }, Some(0.011), false, 0)
            })
            .map(|interval| interval.busy)
            .sum();
        assert_relative_eq!(busy, 11.0 - 7.7 - 1.1, max_relative = 0.03);
    }
}
