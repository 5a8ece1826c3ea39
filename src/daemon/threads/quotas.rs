//! The thread that reads cgroups' quotas, and the sampler's end of it.
//!
//! The sampler wakes it on seeing work. It keeps time by itself only while a group near its limit is running.

use std::io;
use std::path::Path;
use std::sync::Mutex;
use std::time::Duration;

use super::mailbox::{Mailbox, lock};
use crate::daemon::services::GroupClasses;
use crate::linux::{NEAR_FOR, Priority, QuotaMonitor, monotonic, thread_cpu_time};
use crate::machine::{CpuCounters, Quota, Sample, TICK};

/// Between looks. It is the kernel's default period for a quota.
const PERIOD: Duration = Duration::from_millis(100);
/// The kernel's smallest quota. A machine that does less than this in a period counts as idle.
const LEAST_WORK: Duration = Duration::from_millis(1);
/// The thread earns one part in this many of the time that passes: 0.15% of a CPU.
const TIME_PER_CREDIT: u32 = 667;
/// What it can save up, how much of that is kept for changes, and the most that one look may spend.
const MAX_CREDIT: Duration = Duration::from_millis(50);
const RESERVE: Duration = Duration::from_millis(10);
const MAX_LOOK: Duration = Duration::from_millis(4);
/// The most running groups that the sampler names for one look.
const MAX_RUNNING: usize = 32;

/// What the sampler and the thread share.
#[derive(Debug)]
pub struct QuotaExchange {
    wakeups: Mailbox<()>,
    slot: Mutex<Slot>,
    /// From the supervisor.
    pub classes: Mutex<GroupClasses>,
}

#[derive(Debug, Default)]
struct Slot {
    /// Swapped with the sample's, so that the sampler neither allocates nor frees.
    quotas: Vec<Quota>,
    is_fresh: bool,
    /// The thread's own CPU time so far.
    cpu_time: Duration,
    /// The ids of groups that the scheduler's events showed running.
    running: Vec<u64>,
}

impl QuotaExchange {
    pub fn new() -> Self {
        let slot = Slot { running: Vec::with_capacity(MAX_RUNNING), ..Slot::default() };
        Self { wakeups: Mailbox::new(1), slot: Mutex::new(slot), classes: Mutex::default() }
    }

    /// Makes [`Self::serve`] ask whether it is over.
    pub fn wake(&self) {
        self.wakeups.wake_reader();
    }

    /// Reads quotas until `is_over`.
    pub fn serve(&self, sysfs: &Path, is_over: impl Fn() -> bool) -> io::Result<()> {
        let mut monitor = QuotaMonitor::new(sysfs, monotonic);
        monitor.look(&[], |_| !is_over());
        let (mut budget, mut running) = (Budget::new(monotonic(), thread_cpu_time()), Vec::new());
        loop {
            self.publish(&monitor);
            if monitor.is_any_running() {
                std::thread::sleep(PERIOD);
                self.wakeups.try_take();
            } else {
                self.wakeups.take(&is_over);
            }
            if is_over() {
                return Ok(());
            }
            running.clear();
            running.append(&mut lock(&self.slot).running);
            budget.settle(monotonic(), thread_cpu_time());
            monitor.look(&running, |priority| budget.allows(priority, thread_cpu_time()));
        }
    }

    fn publish(&self, monitor: &QuotaMonitor) {
        let with_classes =
            |(quota, name): (&Quota, _)| Quota { classes: lock(&self.classes).within(name), ..quota.clone() };
        let quotas = monitor.quotas().zip(monitor.names()).map(with_classes).collect();
        let mut slot = lock(&self.slot);
        (slot.quotas, slot.is_fresh, slot.cpu_time) = (quotas, true, thread_cpu_time());
    }
}

/// The CPU time that the thread may spend.
#[derive(Debug)]
struct Budget {
    credit: Duration,
    at: Duration,
    cpu_time: Duration,
    /// Urgent and routine steps that this look may take even without credit, so that neither kind ever stops.
    free_steps: (u32, u32),
}

impl Budget {
    fn new(at: Duration, cpu_time: Duration) -> Self {
        Self { credit: MAX_CREDIT, at, cpu_time, free_steps: (0, 0) }
    }

    /// Begins a look.
    fn settle(&mut self, now: Duration, cpu_time: Duration) {
        let left = self.credit.saturating_sub(cpu_time.saturating_sub(self.cpu_time));
        let credit = (left + now.saturating_sub(self.at) / TIME_PER_CREDIT).min(MAX_CREDIT);
        *self = Self { credit, at: now, cpu_time, free_steps: (3, 1) };
    }

    fn allows(&mut self, priority: Priority, cpu_time: Duration) -> bool {
        let (free_steps, credit) = match priority {
            Priority::Urgent => (&mut self.free_steps.0, self.credit),
            Priority::Routine => (&mut self.free_steps.1, self.credit.saturating_sub(RESERVE)),
        };
        let is_free = *free_steps > 0;
        *free_steps = free_steps.saturating_sub(1);
        is_free || cpu_time.saturating_sub(self.cpu_time) < credit.min(MAX_LOOK)
    }
}

/// The sampler's end. It never waits, allocates or opens a file.
#[derive(Debug, Default)]
pub struct QuotaFeed {
    /// The last sample's time, the machine's total busy time then, and whether a task was runnable.
    last: Option<(Duration, Duration, bool)>,
    /// Work since the thread was last woken, beyond that of an idle machine.
    work: Duration,
    woken_at: Duration,
    /// The thread's own CPU time. It is not counted as work, or one long look would bring on the next.
    own_time: Duration,
}

impl QuotaFeed {
    /// Puts the latest quotas in `sample`, and has them read again if it shows work.
    pub fn fill(&mut self, sample: &mut Sample, exchange: &QuotaExchange) {
        let mut own_work = Duration::ZERO;
        if let Ok(mut slot) = exchange.slot.try_lock() {
            own_work = slot.cpu_time.saturating_sub(std::mem::replace(&mut self.own_time, slot.cpu_time));
            if std::mem::take(&mut slot.is_fresh) {
                std::mem::swap(&mut slot.quotas, &mut sample.quotas);
            }
            for run in sample.events.iter().flat_map(|events| events.runs.iter().rev().take(4 * MAX_RUNNING)) {
                if slot.running.len() < MAX_RUNNING && !slot.running.contains(&run.cgroup) {
                    slot.running.push(run.cgroup);
                }
            }
        }
        self.count_work(sample, own_work);
        let has_expired = sample.quotas.first().is_some_and(|quota| sample.at > quota.at + NEAR_FOR);
        let is_due = (self.work >= LEAST_WORK || has_expired) && sample.at >= self.woken_at + PERIOD;
        if is_due && exchange.wakeups.try_post(()).is_ok() {
            (self.work, self.woken_at) = (Duration::ZERO, sample.at);
        }
    }

    fn count_work(&mut self, sample: &Sample, own_work: Duration) {
        let busy = busy_time(sample);
        let is_runnable = sample.events.is_none() && sample.runnable > 0;
        let Some((then, busy_then, was_runnable)) = self.last.replace((sample.at, busy, is_runnable)) else { return };
        let elapsed = sample.at.saturating_sub(then);
        // procfs does not count a task's run time until it is switched out.
        let work = if is_runnable && was_runnable { elapsed } else { busy.saturating_sub(busy_then) };
        let idle_work = LEAST_WORK.mul_f64(elapsed.div_duration_f64(PERIOD));
        self.work = self.work.saturating_add(work).saturating_sub(idle_work + own_work).min(PERIOD);
    }
}

/// The total over all CPUs, from the best counter that the sample has.
fn busy_time(sample: &Sample) -> Duration {
    let of_procfs = |cpu: &CpuCounters| match (cpu.sched, cpu.ticks) {
        (Some(sched), _) => Duration::from_nanos(sched.run_ns),
        (None, ticks) => Duration::from_millis(ticks.map_or(0, |it| it.busy.saturating_mul(TICK.as_millis() as u64))),
    };
    match &sample.events {
        Some(events) => events.queues.iter().map(|cpu| cpu.busy).fold(Duration::ZERO, Duration::saturating_add),
        None => sample.cpus.iter().map(of_procfs).fold(Duration::ZERO, Duration::saturating_add),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::daemon::threads::allocations;
    use crate::machine::{CpuEvents, Events, Run, SchedCounters};

    /// How often ten seconds of samples wake the thread, if `change` makes each from the time in milliseconds.
    fn wakeups(change: impl Fn(&mut Sample, u64)) -> usize {
        let (exchange, mut feed, mut sample) = (QuotaExchange::new(), QuotaFeed::default(), Sample::default());
        let wakes = |&ms: &u64| {
            sample.at = Duration::from_millis(ms);
            change(&mut sample, ms);
            assert_eq!(allocations::count(|| feed.fill(&mut sample, &exchange)), 0);
            exchange.wakeups.try_take().is_some()
        };
        (0..=10_000).step_by(20).filter(wakes).count()
    }

    #[test]
    fn work_wakes_the_thread_once_a_period_and_an_idle_machine_never_does() {
        for (percent, expected) in [(0.5, 0), (25.0, 100)] {
            let busy = |ms: u64| Duration::from_millis(ms).mul_f64(percent / 100.0);
            let sched = |ms| Some(SchedCounters { run_ns: busy(ms).as_nanos() as u64, ..SchedCounters::default() });
            assert_eq!(
                wakeups(|sample, ms| sample.cpus = vec![CpuCounters { sched: sched(ms), ticks: None }]),
                expected
            );
            let events = |ms| Events {
                queues: vec![CpuEvents { busy: busy(ms), ..CpuEvents::default() }],
                cpu_count: 1,
                runs: (0..100).map(|cgroup| Run { cgroup, ..Run::default() }).collect(),
                dropped_runs: 0,
            };
            assert_eq!(wakeups(|sample, ms| sample.events = Some(events(ms))), expected);
        }
        assert_eq!(wakeups(|sample, _| sample.runnable = 1), 100);
    }

    #[test]
    fn the_threads_own_work_does_not_wake_it() {
        let (exchange, mut feed, mut sample) = (QuotaExchange::new(), QuotaFeed::default(), Sample::default());
        for look in 0..5 {
            lock(&exchange.slot).cpu_time = MAX_LOOK * look;
            let sched = SchedCounters { run_ns: (MAX_LOOK * look).as_nanos() as u64, ..SchedCounters::default() };
            (sample.at, sample.cpus) = (PERIOD * look, vec![CpuCounters { sched: Some(sched), ticks: None }]);
            feed.fill(&mut sample, &exchange);
            assert_eq!(exchange.wakeups.try_take(), None);
        }
    }

    #[test]
    fn the_sample_keeps_its_quotas_until_there_are_fresh_ones() {
        let (exchange, mut feed, mut sample) = (QuotaExchange::new(), QuotaFeed::default(), Sample::default());
        let mut slot = lock(&exchange.slot);
        (slot.quotas, slot.is_fresh) = (vec![Quota::default()], true);
        feed.fill(&mut sample, &exchange);
        assert!(sample.quotas.is_empty());
        drop(slot);
        for _ in 0..2 {
            feed.fill(&mut sample, &exchange);
            assert_eq!((sample.quotas.len(), exchange.wakeups.try_take()), (1, None));
        }
        sample.at = NEAR_FOR + PERIOD;
        feed.fill(&mut sample, &exchange);
        assert_eq!(exchange.wakeups.try_take(), Some(()));
    }

    #[test]
    fn endless_routine_work_keeps_to_the_budget_and_leaves_a_reserve() {
        let (step, mut cpu_time) = (Duration::from_micros(20), Duration::ZERO);
        let mut budget = Budget::new(Duration::ZERO, cpu_time);
        for look in 1..=10_000 {
            budget.settle(PERIOD * look, cpu_time);
            let before = cpu_time;
            while budget.allows(Priority::Routine, cpu_time) {
                cpu_time += step;
            }
            assert!((step..=MAX_LOOK).contains(&(cpu_time - before)));
        }
        assert!((0.0014..0.0016).contains(&cpu_time.div_duration_f64(PERIOD * 10_000)), "{cpu_time:?}");
        assert!((0..100).all(|steps| budget.allows(Priority::Urgent, cpu_time + step * steps)));
    }
}
