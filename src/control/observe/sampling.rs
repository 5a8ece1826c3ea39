//! How often to sample.

use crate::machine::TICK;

/// The scheduler's own tick on most kernels, in seconds. procfs shows nothing finer, and events may take
/// this long to notice that a running task has passed a threshold.
pub const SCHEDULER_TICK_SECS: f64 = 0.004;
/// Seconds between polls of an idle machine. With housekeeping, under ten wake-ups a second.
pub const IDLE_PERIOD_SECS: f64 = 0.125;
/// With events, seconds between the samples that only refresh the estimates, with work and without.
const REFRESH_SECS: f64 = 0.25;
const IDLE_REFRESH_SECS: f64 = 2.0;
/// The share of one CPU that sampling should take, on one CPU. It grows with the root of their
/// number, so that a large machine pays less per CPU and is still sampled in time.
const USUAL_COST: f64 = 0.0042;
/// The share of one CPU that sampling may take to give a target four samples.
const GREATEST_COST: f64 = 0.1;
/// With fewer samples than this in a target, a CPU could not be sped up in time.
const FEWEST_SAMPLES: f64 = 2.5;
/// A machine whose busiest CPU is busy for less than this share of the time is idle...
pub const IDLE_SHARE: f64 = 0.03;
/// ...unless it is busy for this many seconds more than that at a stretch...
const IDLE_SLACK_SECS: f64 = 0.015;
/// ...and it is sampled rarely after this many seconds of idleness.
const IDLE_AFTER_SECS: f64 = 3.0;

/// What the samples of the whole machine come from.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Source {
    Events,
    #[default]
    Schedstat,
    /// `/proc/stat` alone.
    Ticks,
}

/// Sets the sampling period for the whole machine.
#[derive(Clone, Debug, Default)]
pub struct Sampling {
    samples_per_target: f64,
    pub source: Source,
    pub cpus: usize,
    /// CPU seconds that a sample takes.
    cost: f64,
    /// Busy time in excess of the idle share.
    excess: f64,
    idle_for: f64,
    is_running: bool,
    /// Samples in about the last second.
    recent: f64,
}

impl Sampling {
    pub fn new(samples_per_target: f64) -> Self {
        Self { samples_per_target, ..Self::default() }
    }

    pub fn set_cost(&mut self, seconds: f64) {
        // One measurement may have caught an interrupt or a cold cache, and so may the first.
        let known = if self.cost > 0.0 { self.cost.min(2.0 * seconds) } else { seconds };
        self.cost = known + (seconds.min(2.0 * known) - known) / 4.0;
    }

    /// Adds an interval in which the busiest CPU was `busy` seconds busy.
    pub fn advance(&mut self, wall: f64, busy: f64, is_running: bool) {
        self.excess = (self.excess + busy - IDLE_SHARE * wall).clamp(0.0, 2.0 * IDLE_SLACK_SECS);
        self.idle_for = if self.excess > IDLE_SLACK_SECS { 0.0 } else { self.idle_for + wall };
        self.is_running = is_running;
        self.recent = self.recent / (1.0 + wall) + 1.0;
    }

    /// Whether the next sample is a long way off. A task that polling catches running gets a second look.
    pub fn is_idle(&self) -> bool {
        self.idle_for >= IDLE_AFTER_SECS && (!self.is_running || self.source == Source::Events)
    }

    /// The seconds between polls that a target of `latency` seconds gets, or `None` if the most that can
    /// be had is too few. With events, the longest that a threshold takes to be acted on.
    pub fn period_for(&self, latency: f64) -> Option<f64> {
        let wanted = match self.source {
            Source::Events => SCHEDULER_TICK_SECS,
            Source::Schedstat => SCHEDULER_TICK_SECS.max(latency / self.samples_per_target),
            Source::Ticks => TICK.as_secs_f64().max(latency / self.samples_per_target),
        };
        let period = wanted.min(IDLE_PERIOD_SECS).max(self.affordable(latency));
        (latency >= FEWEST_SAMPLES * period).then_some(period)
    }

    /// The least seconds between samples that their cost allows.
    pub fn affordable(&self, latency: f64) -> f64 {
        let usual = self.cost / (USUAL_COST * (self.cpus.max(1) as f64).sqrt()).min(GREATEST_COST);
        let usual = match self.source {
            // Samples come only when they are needed, so they may come close together while they are few.
            Source::Events => usual * (usual * self.recent).powi(3),
            Source::Schedstat | Source::Ticks => usual,
        };
        usual.min(latency / 4.0).max(self.cost / GREATEST_COST)
    }

    /// The seconds between samples while no decision needs them.
    pub fn slowest(&self) -> f64 {
        let wanted = match self.source {
            Source::Events if self.is_idle() => IDLE_REFRESH_SECS,
            Source::Events => REFRESH_SECS,
            Source::Schedstat | Source::Ticks => IDLE_PERIOD_SECS,
        };
        wanted.max(self.cost / GREATEST_COST)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn costing(micros: f64, cpus: usize) -> Sampling {
        let mut sampling = Sampling { cpus, ..Sampling::new(10.0) };
        sampling.set_cost(micros * 1e-6);
        sampling
    }

    #[test]
    fn the_period_follows_the_target_and_stretches_with_the_cost() {
        assert_eq!(costing(25.0, 1).period_for(0.1), Some(0.01));
        assert_eq!(costing(25.0, 1).period_for(0.3), Some(0.03));
        assert!(costing(1000.0, 256).period_for(0.1).is_some_and(|period| (0.014..0.016).contains(&period)));
        assert_eq!(costing(2000.0, 4).period_for(0.1), Some(0.025));
    }

    #[test]
    fn one_dear_measurement_does_not_last_even_if_it_is_the_first() {
        for micros in [[400.0, 25.0], [25.0, 400.0]] {
            let mut sampling = costing(micros[0], 1);
            sampling.set_cost(micros[1] * 1e-6);
            assert!(sampling.cost < 50e-6, "{micros:?}");
        }
    }

    #[test]
    fn a_target_that_gets_too_few_samples_gets_no_period() {
        assert_eq!(costing(25.0, 1).period_for(0.005), None);
        assert_eq!(costing(5000.0, 256).period_for(0.1), None);
    }

    #[test]
    fn events_that_wake_the_daemon_without_pause_stay_within_the_usual_cost() {
        let mut sampling = Sampling { source: Source::Events, ..costing(42.0, 1) };
        assert!(sampling.affordable(0.1) < 0.001);
        (0..2000).for_each(|_| sampling.advance(sampling.affordable(0.1), 0.0, true));
        approx::assert_relative_eq!(sampling.affordable(0.1), 42e-6 / USUAL_COST, max_relative = 0.02);
    }

    #[test]
    fn background_work_leaves_a_machine_idle_and_real_work_does_not() {
        let mut sampling = costing(25.0, 1);
        (0..400).for_each(|k| sampling.advance(0.01, if k % 50 == 0 { 0.005 } else { 0.0 }, false));
        assert!(sampling.is_idle());
        sampling.advance(IDLE_PERIOD_SECS, 0.03, false);
        assert!(!sampling.is_idle());
    }
}
