//! The records of ended runs, and how many of them to ask for.

use std::time::Duration;

use super::layout::{RUN_IS_PACED, RUN_IS_REAL_TIME, RawRun};
use crate::machine::{Progress, Run};

/// Short runs are sampled so that the machine reports no more than this many a second.
const RECORDS_PER_SEC: f64 = 1000.0;
/// The rate is judged after this many records, or after a second. A burst of fewer is reported whole.
const RECORDS_PER_JUDGEMENT: u64 = 500;
const GREATEST_WEIGHT: u64 = 1 << 16;

pub fn decode(raw: &RawRun) -> Run {
    let progress = |times: [u64; 4]| {
        let [age, lost, slept, work] = times.map(Duration::from_nanos);
        Progress { age, lost, slept, work }
    };
    Run {
        cpu: raw.cpu.into(),
        before: progress(raw.before),
        after: progress(raw.after),
        busy_period: Duration::from_nanos(raw.busy_period),
        gap: Duration::from_nanos(raw.gap),
        usual_gap: Duration::from_nanos(raw.usual_gap),
        is_paced: raw.flags & RUN_IS_PACED != 0,
        is_real_time: raw.flags & RUN_IS_REAL_TIME != 0,
        class: raw.class.into(),
        cgroup: raw.cgroup,
        weight: raw.weight,
    }
}

/// Chooses how many short runs each reported one stands for.
#[derive(Debug)]
pub struct Thinning {
    weight: u64,
    since: Duration,
    records: u64,
    runs: u64,
}

impl Thinning {
    pub fn new(now: Duration) -> Self {
        Self { weight: 1, since: now, records: 0, runs: 0 }
    }

    /// Takes in a reading, for which `dropped` more records found no room. Returns the weight, a power of two.
    pub fn weight_after(&mut self, now: Duration, runs: &[Run], dropped: u64) -> u64 {
        self.records += runs.len() as u64 + dropped;
        self.runs += runs.iter().map(|run| u64::from(run.weight)).sum::<u64>() + dropped * self.weight;
        let secs = now.saturating_sub(self.since).as_secs_f64();
        if self.records >= RECORDS_PER_JUDGEMENT || secs >= 1.0 {
            let needed = (self.runs as f64 / (secs * RECORDS_PER_SEC)).ceil() as u64;
            *self = Self { weight: needed.min(GREATEST_WEIGHT).next_power_of_two(), ..Self::new(now) };
        }
        self.weight
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_weight_follows_the_rate_of_runs_up_and_down() {
        let (mut thinning, mut weight, mut now) = (Thinning::new(Duration::ZERO), 1, Duration::ZERO);
        for (runs_per_sec, expected) in [(700, 1), (25_600, 32), (819_200, 1024), (0, 1), (1600, 2)] {
            for _ in 0..300 {
                now += Duration::from_millis(10);
                let records: u64 = runs_per_sec / 100 / weight;
                let kept = vec![Run { weight: weight as u32, ..Run::default() }; records.min(1000) as usize];
                weight = thinning.weight_after(now, &kept, records.saturating_sub(1000));
            }
            assert_eq!(weight, expected, "{runs_per_sec} runs a second");
        }
    }
}
