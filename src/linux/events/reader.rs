//! Fills [`Events`] from the program's memory, with no system call and no allocation.

use std::fmt;
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::Duration;

use aya::maps::{MapData, RingBuf};

use super::layout::{Control, RawRun, SharedCpu, nanos};
use super::mapping::Mapping;
use super::runs::{Thinning, decode};
use crate::config::Target;
use crate::linux::procfs::Continuity;
use crate::machine::{Classes, CpuEvents, Events, MAX_CLASSES, MAX_RUNS, Watch};

/// The reader's own sleeps are switches, so the program has stopped if this many readings in a row show none.
const SILENT_READINGS: u32 = 10;

/// The daemon's end of a loaded program.
pub struct EventReader {
    control: Mapping<Control>,
    cpus: Mapping<SharedCpu>,
    runs: RingBuf<MapData>,
    wakeups: RingBuf<MapData>,
    has_ticks: bool,
    thinning: Thinning,
    upheavals: u64,
    last_switch: u64,
    silent_readings: u32,
}

impl EventReader {
    pub(super) fn new(
        (control, cpus): (Mapping<Control>, Mapping<SharedCpu>),
        (runs, wakeups): (RingBuf<MapData>, RingBuf<MapData>),
        has_ticks: bool,
        now: Duration,
    ) -> Self {
        let thinning = Thinning::new(now);
        Self { control, cpus, runs, wakeups, has_ticks, thinning, upheavals: 0, last_switch: 0, silent_readings: 0 }
    }

    /// An empty reading, with room for any that follows.
    pub fn blank(&self) -> Events {
        let (queues, runs) = (Vec::with_capacity(self.cpus.len()), Vec::with_capacity(MAX_RUNS));
        Events { queues, cpu_count: self.cpu_count(), runs, dropped_runs: 0 }
    }

    fn cpu_count(&self) -> usize {
        self.cpus.len() / MAX_CLASSES
    }

    /// Tells the kernel which classes to keep apart. The queues of new ones start unwatched.
    pub fn set_classes(&self, now: Duration, classes: &Classes) {
        let (control, unwatched) = (&self.control[0], Watch::nothing(Target::default().latency));
        let queues = self.cpus.iter().take(classes.count() * self.cpu_count());
        queues.skip(control.classes.load(Relaxed) as usize * self.cpu_count()).for_each(|it| it.tell(now, &unwatched));
        control.has_niced_background.store(classes.has_niced_background.into(), Relaxed);
        control.classes.store(classes.count() as u32, SeqCst);
    }

    /// Overwrites the last reading. The kernel asks for no other until [`Self::listen`].
    pub fn read(&mut self, now: Duration, events: &mut Events) -> Continuity {
        let control = &self.control[0];
        control.quiet_until.store(nanos(Duration::MAX), Relaxed);
        let mut last_switch = 0;
        events.queues.resize(control.classes.load(Relaxed) as usize * self.cpu_count(), CpuEvents::default());
        for (cpu, reading) in self.cpus.iter().zip(&mut events.queues) {
            *reading = cpu.read(now, reading);
            last_switch = last_switch.max(cpu.switched_at.load(Relaxed));
        }
        let is_silent = std::mem::replace(&mut self.last_switch, last_switch) == last_switch;
        self.silent_readings = if is_silent { self.silent_readings.saturating_add(1) } else { 0 };

        events.runs.clear();
        while events.runs.len() < MAX_RUNS
            && let Some(record) = self.runs.next()
        {
            events.runs.extend(RawRun::from_bytes(&record).as_ref().map(decode));
        }
        let dropped = control.dropped_runs.load(Relaxed).saturating_sub(events.dropped_runs);
        events.dropped_runs += dropped;
        control.short_run_mask.store(self.thinning.weight_after(now, &events.runs, dropped) - 1, Relaxed);

        let upheavals = control.upheavals.load(Relaxed);
        let is_calm = std::mem::replace(&mut self.upheavals, upheavals) == upheavals;
        if is_calm { Continuity::Unbroken } else { Continuity::CpusChanged }
    }

    /// Tells the kernel the speed from `now` on, and what to wake the daemon for, by class and CPU.
    pub fn tell(&self, now: Duration, watches: impl Iterator<Item = (usize, usize, Watch)>) {
        for (class, cpu, watch) in watches.filter(|watch| watch.1 < self.cpu_count()) {
            self.cpus[class * self.cpu_count() + cpu].tell(now, &watch);
        }
    }

    /// Returns a file that becomes readable when the kernel wants a sample, which is never before `earliest`.
    pub fn listen(&mut self, earliest: Duration) -> BorrowedFd<'_> {
        while self.wakeups.next().is_some() {}
        self.control[0].quiet_until.store(nanos(earliest), SeqCst);
        self.wakeups.as_fd()
    }

    /// Whether every busy CPU is looked at on its tick. If not, a task that runs alone passes its watch unnoticed.
    pub fn has_ticks(&self) -> bool {
        self.has_ticks
    }

    pub fn has_stopped(&self) -> bool {
        self.silent_readings >= SILENT_READINGS
    }
}

impl fmt::Debug for EventReader {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("EventReader").field("cpus", &self.cpu_count()).finish_non_exhaustive()
    }
}
