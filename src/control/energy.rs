//! Modelled energy, and time at each frequency.

use std::time::Duration;

use super::plan::EfficientSteps;
use super::share::Share;
use crate::queueing::regenerative::Ratio;
use crate::units::{KiloHertz, duration_from_secs};

/// Seconds in one cycle of the saving's interval: many busy periods, so that cycles are independent.
const CYCLE_SECS: f64 = 1.0;
/// Seconds over which the saving fades.
const MEMORY_SECS: f64 = 60.0;

/// One domain's totals.
#[derive(Clone, Debug, Default)]
pub struct EnergyTotals {
    pub joules: f64,
    pub joules_at_top: f64,
    /// Busy time, and how much of it was at a step that the plan chose.
    pub busy_secs: f64,
    pub planned_secs: f64,
    seconds_at: Vec<(KiloHertz, f64)>,
    saving: Ratio,
    /// The time into the cycle, and both totals at its start.
    cycle: (f64, f64, f64),
}

impl EnergyTotals {
    /// Makes room for `frequencies`, so that `add` need not.
    pub fn allow(&mut self, frequencies: impl Iterator<Item = KiloHertz>) {
        for frequency in frequencies {
            if let Err(place) = self.seconds_at.binary_search_by_key(&frequency, |entry| entry.0) {
                self.seconds_at.insert(place, (frequency, 0.0));
            }
        }
    }

    /// Adds `busy` seconds at a step that the plan chose, or did not.
    pub fn add_busy(&mut self, busy: f64, is_planned: bool) {
        self.busy_secs += busy;
        self.planned_secs += if is_planned { busy } else { 0.0 };
    }

    /// Adds `wall` seconds at `step`, in which `cpus` CPUs were `busy` seconds busy in all, at `speed`.
    pub fn add(&mut self, steps: &EfficientSteps, step: usize, speed: f64, wall: f64, cpus: usize, busy: f64) {
        let (idling, work) = (steps.idle_watts * wall * cpus as f64, busy * speed);
        self.joules += idling + work * steps.joules_per_work(steps.at_least(speed));
        self.joules_at_top += idling + work * steps.joules_per_work(steps.top());
        if let Ok(place) = self.seconds_at.binary_search_by_key(&steps.frequencies()[step], |entry| entry.0) {
            self.seconds_at[place].1 += wall;
        }
        self.cycle.0 += wall;
        if self.cycle.0 >= CYCLE_SECS {
            let (spent, at_top) = (self.joules - self.cycle.1, self.joules_at_top - self.cycle.2);
            self.saving.discount((-self.cycle.0 / MEMORY_SECS).exp());
            self.saving.add(at_top - spent, at_top);
            self.cycle = (0.0, self.joules, self.joules_at_top);
        }
    }

    /// Counts both totals from zero again, as when their unit changes.
    pub fn restart_totals(&mut self) {
        self.cycle.1 -= std::mem::take(&mut self.joules);
        self.cycle.2 -= std::mem::take(&mut self.joules_at_top);
    }

    /// The recent share of energy saved against the top step.
    pub fn saving(&self) -> Option<Share> {
        Share::of(&self.saving)
    }

    pub fn time_at_step(&self) -> Vec<(KiloHertz, Duration)> {
        self.seconds_at.iter().map(|&(frequency, seconds)| (frequency, duration_from_secs(seconds))).collect()
    }
}
