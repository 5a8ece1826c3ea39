//! Fills [`Events`] from the program's memory, with no system call and no allocation.

use std::fmt;
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::Duration;

use aya::maps::{MapData, RingBuf};

use super::layout::{Control, RawRun, SharedCpu, nanos};
use super::mapping::Mapping;
use super::runs::{Thinning, decode};
use crate::linux::procfs::Continuity;
use crate::machine::{CpuEvents, Events, MAX_RUNS, Watch};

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
        Events {
            cpus: vec![CpuEvents::default(); self.cpus.len()],
            runs: Vec::with_capacity(MAX_RUNS),
            dropped_runs: 0,
        }
    }

    /// Overwrites the last reading. The kernel asks for no other until [`Self::listen`].
    pub fn read(&mut self, now: Duration, events: &mut Events) -> Continuity {
        let control = &self.control[0];
        control.quiet_until.store(nanos(Duration::MAX), Relaxed);
        let mut last_switch = 0;
        for (cpu, reading) in self.cpus.iter().zip(&mut events.cpus) {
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

    /// Tells the kernel each CPU's speed from `now` on, and what to wake the daemon for.
    pub fn tell(&self, now: Duration, watches: impl Iterator<Item = (usize, Watch)>) {
        for (cpu, watch) in watches {
            if let Some(cpu) = self.cpus.get(cpu) {
                cpu.tell(now, &watch);
            }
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
        f.debug_struct("EventReader").field("cpus", &self.cpus.len()).finish_non_exhaustive()
    }
}
