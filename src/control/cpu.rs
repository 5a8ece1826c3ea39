//! What is followed of one CPU as a whole, whatever the class of its work.

use std::time::Duration;

use super::estimate::{Average, Interrupts, RealTime};
use super::observe::ProcfsObserver;
use super::run_queue::Conditions;
use crate::machine::{ORDINARY, Sample};

#[derive(Clone, Debug, Default)]
pub struct Cpu {
    pub number: usize,
    /// The seconds for which it really was busy in the last interval, unless it is offline.
    pub busy: Option<f64>,
    /// Whether a task was running at the end of it.
    pub is_running: bool,
    /// The share of the time that it is busy, and its work in a second at the hardware's top speed.
    pub busy_share: Average,
    pub load: Average,
    pub interrupts: Interrupts,
    pub real_time: RealTime,
    /// With events, its busy time since their start, and the classes that this was summed over.
    total_busy: Option<(Duration, usize)>,
}

impl Cpu {
    pub fn new(number: usize) -> Self {
        Self { number, ..Self::default() }
    }

    /// Takes in the `wall` seconds before `sample`, or only a baseline.
    pub fn read(&mut self, sample: &Sample, procfs: &ProcfsObserver, wall: Option<f64>) {
        let Some(events) = &sample.events else {
            let (interval, niced) = (procfs.interval(self.number), procfs.niced(self.number));
            self.busy = interval.map(|it| it.busy + niced.unwrap_or(0.0));
            self.is_running = niced.is_some() || interval.is_some_and(|it| it.tasks > 0.5);
            return;
        };
        let now = events.on(self.number).fold((Duration::ZERO, 0), |(busy, count), it| (busy + it.busy, count + 1));
        let before = self.total_busy.replace(now).filter(|before| now.1 > 0 && before.1 == now.1);
        self.busy = before.zip(wall).map(|(before, wall)| now.0.saturating_sub(before.0).as_secs_f64().min(wall));
        self.is_running = events.on(self.number).any(|queue| queue.runnable > 0);
        let since_real_time = events.of(ORDINARY, self.number).and_then(|now| now.since_real_time);
        self.real_time.advance(wall.unwrap_or(0.0), since_real_time.map_or(f64::INFINITY, |it| it.as_secs_f64()));
    }

    /// Learns from the interval that was read.
    pub fn estimate(&mut self, sample: &Sample, wall: f64, conditions: &Conditions) {
        let Some(busy) = self.busy else { return };
        let &Conditions { speed, actual_speed, top_speed, tuning, .. } = conditions;
        let ticks = sample.cpus.get(self.number).and_then(|counters| counters.ticks);
        self.interrupts.advance(wall, busy, speed * top_speed, ticks, tuning.load_memory_secs);
        let work = busy * actual_speed.unwrap_or(speed);
        self.busy_share.add(work / speed, wall, tuning.load_memory_secs);
        self.load.add(work * top_speed, wall, tuning.load_memory_secs);
    }
}
