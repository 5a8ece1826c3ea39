//! How fast a domain's CPUs run: as decided, or as measured.

use super::Controller;
use crate::control::run_queue::Conditions;
use crate::units::KiloHertz;

/// Below this share of a lifted ceiling, it is the firmware that makes work slow.
const HELD_BACK: f64 = 0.8;

impl Controller {
    /// The speed at the decided step, as a share of the top step's.
    pub fn speed(&self) -> f64 {
        self.speeds.at(self.step)
    }

    /// Whether a task is running. Only then does the frequency that the kernel reports mean anything.
    pub fn is_running(&self) -> bool {
        self.cpus.iter().any(|cpu| cpu.is_running)
    }

    /// Whether one has also been running for most of the last `wall` seconds.
    pub fn is_busy(&self, wall: f64) -> bool {
        self.cpus.iter().any(|cpu| cpu.is_running && cpu.busy.is_some_and(|busy| busy >= wall / 2.0))
    }

    /// Takes in a `frequency` that was read after the last decision, and before that was written.
    pub fn add_frequency(&mut self, frequency: KiloHertz) {
        if self.is_handed_back {
            // The last interval was counted at the reading from its start, and the mean of both ends is nearer.
            let before = self.under_own_governor.replace(frequency).unwrap_or(frequency);
            let busy: f64 = self.cpus.iter().filter_map(|cpu| cpu.busy).sum();
            self.totals.megacycles += busy * (frequency.mhz() - before.mhz()) / 2.0;
            return;
        }
        let ceiling = self.steps.speeds()[self.previous_step];
        let busy = self.cpus.iter().filter_map(|cpu| cpu.busy).fold(0.0, f64::max);
        self.speeds.add(self.previous_step, ceiling, self.speed_of(frequency), busy);
    }

    /// The frequency that is chosen for a busy CPU with the ceiling lifted, if that is well below the ceiling.
    pub(super) fn held_back_to(&self) -> Option<KiloHertz> {
        let speed = self.speeds.settled_at(self.steps.top()).filter(|&speed| speed < HELD_BACK)?;
        Some(KiloHertz((speed * self.top_frequency().mhz()).round() as u32 * 1000))
    }

    /// The top step's share of the hardware's top speed.
    pub fn top_speed(&self) -> f64 {
        let top = self.top_frequency();
        top.mhz() / self.domain.speed_of(self.domain.full_speed).max(top).mhz()
    }

    pub(super) fn conditions(&self) -> Conditions {
        Conditions {
            speed: self.speed(),
            is_at_top: self.step == self.steps.top(),
            actual_speed: self.actual_frequency.map(|actual| self.speed_of(actual)),
            top_speed: self.top_speed(),
            latency: self.domain.target.latency.as_secs_f64(),
            tuning: self.tuning.for_target(self.domain.target),
        }
    }

    /// The frequency at which its busy CPUs really run, as far as that is known.
    pub(super) fn real_mhz(&self) -> f64 {
        let decided = self.speed() * self.top_frequency().mhz();
        let actual = self.actual_frequency.map_or(decided, |actual| self.domain.speed_of(actual).mhz());
        self.under_own_governor.filter(|_| self.is_handed_back).map_or(actual, KiloHertz::mhz)
    }

    fn top_frequency(&self) -> KiloHertz {
        self.domain.speed_of(self.steps.frequencies()[self.steps.top()])
    }

    fn speed_of(&self, frequency: KiloHertz) -> f64 {
        self.domain.speed_of(frequency).mhz() / self.top_frequency().mhz()
    }
}
