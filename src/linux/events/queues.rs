//! Reading one CPU's queue while the kernel changes it, and telling the kernel what to watch for.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::Duration;

use super::layout::{GENERATION_BITS, RATE_BITS, SharedCpu, nanos};
use crate::machine::{CpuEvents, Watch};

/// The lost clock is set afresh this often, long before its product of time and rate could overflow.
const CLOCK_LIFE_NS: u64 = 3600 * 1_000_000_000;

impl SharedCpu {
    /// The CPU at the time `now`. `last` is the reading before.
    pub fn read(&self, now: Duration, last: &CpuEvents) -> CpuEvents {
        let now = nanos(now);
        let word = self.busy.load(Relaxed).cast_signed();
        let busy = (word >> 1) + (word & 1) * now.cast_signed();
        let mut events = CpuEvents {
            // The CPU may have woken after `now` was taken.
            busy: Duration::from_nanos(busy.max(0).cast_unsigned()).max(last.busy),
            arrivals: self.arrivals.load(Relaxed),
            since_real_time: Some(self.real_time_at.load(Relaxed))
                .filter(|&at| at > 0)
                .map(|at| Duration::from_nanos(now.saturating_sub(at))),
            ..CpuEvents::default()
        };
        // The kernel forgets what is stale only at its next event here, which may never come.
        let age_of = |generation: u32| ((now >> GENERATION_BITS) as u32).wrapping_sub(generation).cast_signed();
        let (generation, running_pid) = (self.generation.load(Relaxed), self.running_pid.load(Relaxed));
        let count = |generation: u32| match age_of(generation) {
            ..=1 => self.runnable[generation as usize & 1].load(Relaxed),
            _ => 0,
        };
        let counted = count(generation).saturating_add(count(generation.wrapping_sub(1)));
        events.runnable = counted.max(i32::from(running_pid != 0)).cast_unsigned();
        if events.runnable == 0 {
            return events;
        }
        let busy_period = (self.lost_at_runnable.load(Relaxed).cast_signed(), self.runnable_since.load(Relaxed));
        events.busy_for = Duration::from_nanos(now.saturating_sub(busy_period.1));
        let in_use = self.slots.iter().filter(|slot| match slot.pid.load(Acquire) {
            0 => false,
            pid => pid == running_pid || age_of(slot.generation.load(Relaxed)) <= 1,
        });
        let requests = in_use.map(|it| (it.origin.load(Relaxed), it.began_at.load(Relaxed)));
        let (origin, began_at) = requests.fold(busy_period, Ord::min);
        let lost = self.lost_clock(now).cast_signed().saturating_sub(origin).max(0).cast_unsigned();
        events.age = Duration::from_nanos(now.saturating_sub(began_at));
        events.lost = Duration::from_nanos(lost).min(events.age);
        events
    }

    /// Only one thread may do this. What has not changed is not written, so the CPU keeps its cache lines.
    pub fn tell(&self, now: Duration, watch: &Watch) {
        let (now, in_use) = (nanos(now), self.clock_in_use.load(Relaxed) as usize & 1);
        let rate = ((1.0 - watch.speed).clamp(0.0, 1.0) * f64::from(1 << RATE_BITS)).round() as u64;
        let (old, new) = (&self.clocks[in_use], &self.clocks[1 - in_use]);
        if rate != old.rate.load(Relaxed) || now.saturating_sub(old.at.load(Relaxed)) > CLOCK_LIFE_NS {
            new.lost.store(self.lost_clock(now), Relaxed);
            new.at.store(now, Relaxed);
            new.rate.store(rate, Relaxed);
            self.clock_in_use.store(1 - in_use as u64, Release);
        }
        update(&self.latency, nanos(watch.latency));
        update(&self.wakes_for_real_time, watch.real_time.into());
        update(&self.wakes_for_absence, watch.absence.into());
        update(&self.lost_from, nanos(watch.lost.0));
        update(&self.lost_until, nanos(watch.lost.1));
        if (self.runnable_from.load(Relaxed), self.runnable_until.load(Relaxed)) != watch.runnable {
            self.runnable_from.store(watch.runnable.0, Relaxed);
            self.runnable_until.store(watch.runnable.1, Relaxed);
        }
    }

    /// What a request would have lost here by the time `now`, had it always been runnable.
    pub fn lost_clock(&self, now: u64) -> u64 {
        let clock = &self.clocks[self.clock_in_use.load(Relaxed) as usize & 1];
        let gain = now.saturating_sub(clock.at.load(Relaxed)).wrapping_mul(clock.rate.load(Relaxed)) >> RATE_BITS;
        clock.lost.load(Relaxed) + gain
    }
}

fn update(word: &AtomicU64, value: u64) {
    if word.load(Relaxed) != value {
        word.store(value, Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const fn ms(millis: u64) -> Duration {
        Duration::from_millis(millis)
    }

    fn set_speed(cpu: &SharedCpu, now: Duration, speed: f64) {
        cpu.tell(now, &Watch { speed, ..Watch::nothing(ms(100)) });
    }

    /// Does what the program does at a wake-up.
    fn wake(cpu: &SharedCpu, slot: usize, now: Duration) {
        let (now, generation) = (nanos(now), (nanos(now) >> GENERATION_BITS) as u32);
        cpu.generation.store(generation, Relaxed);
        if cpu.runnable[generation as usize & 1].fetch_add(1, Relaxed) == 0 {
            cpu.runnable_since.store(now, Relaxed);
            cpu.lost_at_runnable.store(cpu.lost_clock(now), Relaxed);
        }
        cpu.slots[slot].origin.store(cpu.lost_clock(now).cast_signed(), Relaxed);
        cpu.slots[slot].began_at.store(now, Relaxed);
        cpu.slots[slot].pid.store(100 + slot as u32, Relaxed);
        cpu.slots[slot].generation.store(generation, Relaxed);
    }

    fn read(cpu: &SharedCpu, now: Duration) -> CpuEvents {
        cpu.read(now, &CpuEvents::default())
    }

    #[test]
    fn a_request_loses_time_at_each_speed_that_it_meets() {
        let cpu = SharedCpu::default();
        set_speed(&cpu, ms(9000), 0.25);
        wake(&cpu, 5, ms(10_000));
        set_speed(&cpu, ms(10_040), 0.5);
        wake(&cpu, 0, ms(10_050));
        set_speed(&cpu, ms(10_060), 1.0);
        let expected = CpuEvents { runnable: 2, busy_for: ms(90), age: ms(90), lost: ms(40), ..CpuEvents::default() };
        assert_eq!(read(&cpu, ms(10_090)), expected);
    }

    #[test]
    fn a_request_that_is_never_seen_again_is_forgotten_unless_it_is_running() {
        let cpu = SharedCpu::default();
        set_speed(&cpu, ms(9000), 0.5);
        wake(&cpu, 0, ms(10_000));
        assert_eq!(read(&cpu, ms(12_000)).lost, ms(1000));
        assert_eq!(read(&cpu, ms(14_300)), CpuEvents::default());
        cpu.running_pid.store(100, Relaxed);
        let running = read(&cpu, ms(70_000));
        assert_eq!((running.runnable, running.lost), (1, ms(30_000)));
    }

    #[test]
    fn busy_time_includes_the_present_task_and_never_runs_backwards() {
        let cpu = SharedCpu::default();
        cpu.busy.store((2 * nanos(ms(7))).wrapping_sub(2 * nanos(ms(1000))) + 1, Relaxed);
        assert_eq!(read(&cpu, ms(1003)).busy, ms(10));
        assert_eq!(cpu.read(ms(999), &CpuEvents { busy: ms(7), ..CpuEvents::default() }).busy, ms(7));
    }

    #[test]
    fn the_lost_clock_outlasts_a_month_at_one_speed() {
        let (cpu, day) = (SharedCpu::default(), Duration::from_secs(86_400));
        (0..=30).for_each(|days| set_speed(&cpu, days * day, 0.5));
        assert_eq!(cpu.lost_clock(nanos(30 * day)), nanos(15 * day));
    }
}
