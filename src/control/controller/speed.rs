//! How fast a domain's CPUs run: as decided, or as measured.

use super::Controller;
use crate::control::cpu::Conditions;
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
        self.online().filter_map(|cpu| cpu.activity).any(|it| it.tasks > 0.5)
    }

    /// Whether one has also been running for most of the last interval.
    pub fn is_busy(&self) -> bool {
        self.online().filter_map(|cpu| cpu.activity).any(|it| it.tasks > 0.5 && it.busy >= it.wall / 2.0)
    }

    /// Takes in a `frequency` that was read after the last decision, and before that was written.
    pub fn add_frequency(&mut self, frequency: KiloHertz) {
        let ceiling = self.steps.speeds()[self.previous_step];
        let busy = self.online().filter_map(|cpu| cpu.activity).map(|it| it.busy).fold(0.0, f64::max);
        self.speeds.add(self.previous_step, ceiling, self.speed_of(frequency), busy);
    }

    /// The frequency that is chosen for a busy CPU with the ceiling lifted, if that is well below the ceiling.
    pub(super) fn held_back_to(&self) -> Option<KiloHertz> {
        let speed = self.speeds.settled_at(self.steps.top()).filter(|&speed| speed < HELD_BACK)?;
        Some(KiloHertz((speed * self.top_frequency().mhz()).round() as u32 * 1000))
    }

    /// The top step's share of the hardware's top speed.
    pub(super) fn top_speed(&self) -> f64 {
        let top = self.top_frequency();
        top.mhz() / self.domain.speed_of(self.domain.full_speed).max(top).mhz()
    }

    pub(super) fn conditions(&self) -> Conditions {
        Conditions {
            speed: self.speed(),
            is_at_top: self.step == self.steps.top(),
            actual_speed: self.actual_frequency.map(|actual| self.speed_of(actual)),
            top_speed: self.top_speed(),
            latency: self.latency_secs(),
            tuning: self.tuning,
        }
    }

    fn top_frequency(&self) -> KiloHertz {
        self.domain.speed_of(self.steps.frequencies()[self.steps.top()])
    }

    fn speed_of(&self, frequency: KiloHertz) -> f64 {
        self.domain.speed_of(frequency).mhz() / self.top_frequency().mhz()
    }
}
