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

/// One interval of one domain.
#[derive(Clone, Copy, Debug)]
pub struct Spent {
    pub wall: f64,
    /// So many CPUs were so many seconds busy in all, at this speed.
    pub cpus: usize,
    pub busy: f64,
    pub speed: f64,
    /// A busy CPU's part in keeping the machine awake, and what that would be if all ran at the top.
    pub awake_watts: [f64; 2],
    /// The speed and the power at which it really ran, if that is known to differ.
    pub as_run: Option<(f64, f64)>,
}

/// One domain's totals.
#[derive(Clone, Debug, Default)]
pub struct EnergyTotals {
    pub joules: f64,
    pub joules_at_top: f64,
    /// In a dry run, what the same work cost at the frequencies that were really in force.
    pub joules_as_run: f64,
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

    pub fn add(&mut self, steps: &EfficientSteps, step: usize, spent: &Spent) {
        let &Spent { wall, cpus, busy, speed, awake_watts: [awake, awake_at_top], as_run } = spent;
        let (idling, work) = (steps.idle_watts * wall * cpus as f64, busy * speed);
        self.joules += idling + work * steps.joules_per_work(steps.at_least(speed)) + busy * awake;
        self.joules_at_top += idling + work * (steps.joules_per_work(steps.top()) + awake_at_top);
        self.joules_as_run +=
            as_run.map_or(0.0, |(speed, watts)| idling + work / speed * (watts - steps.idle_watts + awake));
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

    /// Counts the energies from zero again, as when their unit changes.
    pub fn restart_totals(&mut self) {
        self.joules_as_run = 0.0;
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
