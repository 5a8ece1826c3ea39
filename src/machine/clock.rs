//! What a clock offers: its frequency steps, and the price of each.

use super::power::{PowerCurve, PowerSource};
use super::steps::Steps;
use crate::config::Power;
use crate::units::KiloHertz;

/// How much faster than the base frequency a turbo entry is taken to run, for its price alone.
/// Intel's parts of that age give 10 to 40%.
const TURBO_GAIN: f64 = 1.2;

/// One frequency and its price.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Step {
    pub frequency: KiloHertz,
    /// Power of one busy CPU.
    pub watts: f64,
}

/// The hardware's steps, and the power of each CPU on it.
#[derive(Clone, Debug, PartialEq)]
pub struct Clock {
    pub steps: Steps,
    /// The frequency at which the top step really runs, if it is known to boost beyond its label.
    pub boosted: Option<KiloHertz>,
    pub curve: PowerCurve,
    pub power_source: PowerSource,
    /// Power of one idle CPU.
    pub idle_watts: f64,
    /// As configured.
    pub awake_watts: f64,
}

impl Clock {
    /// Prices `steps` by the table in `power` or, if that is empty, by the generic curve.
    pub fn new(steps: Steps, power: &Power) -> Self {
        let (curve, power_source) = match &power.table[..] {
            [] => (PowerCurve::Generic { top: steps.top(), knee: None }, PowerSource::Generic),
            table => (PowerCurve::Table(table.to_vec()), PowerSource::Configured),
        };
        let Power { idle_watts, awake_watts, .. } = *power;
        Self { steps, boosted: None, curve, power_source, idle_watts, awake_watts }
    }

    /// What the machine draws while any CPU is busy. It cannot be weighed against a curve that is not in watts.
    pub fn awake_watts(&self) -> f64 {
        if self.power_source.is_in_watts() { self.awake_watts } else { 0.0 }
    }

    /// Prices one frequency. A turbo entry is labelled as barely faster than the base, so unless its
    /// power is listed it is priced by the work that it really does. It would otherwise look free.
    /// A step whose true speed is known has the price of that speed.
    pub fn step(&self, frequency: KiloHertz) -> Step {
        let is_unlisted_top = frequency == self.steps.top() && !self.curve.listed_frequencies().contains(&frequency);
        let watts = match self.boosted {
            Some(speed) if is_unlisted_top => self.curve.watts_at(speed),
            None if is_unlisted_top && self.steps.top_is_turbo() => {
                self.curve.watts_at(KiloHertz((f64::from(frequency.0) * TURBO_GAIN) as u32)) / TURBO_GAIN
            }
            _ => self.curve.watts_at(frequency),
        };
        Step { frequency, watts }
    }

    /// Every step of the hardware, ascending.
    pub fn priced_steps(&self) -> Vec<Step> {
        self.steps.all().iter().map(|&frequency| self.step(frequency)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::PowerPoint;

    #[test]
    fn a_turbo_entry_is_priced_by_the_work_that_it_does_unless_its_power_is_listed() {
        let steps = Steps::from_table([800_000, 1_600_000, 1_601_000].map(KiloHertz).to_vec()).unwrap();
        let turbo_watts = |points: &[(u32, f64)]| {
            let table = points.iter().map(|&(khz, watts)| PowerPoint { frequency: KiloHertz(khz), watts }).collect();
            Clock::new(steps.clone(), &Power { table, ..Power::default() }).priced_steps()[2].watts
        };
        approx::assert_relative_eq!(turbo_watts(&[]), 1.230, epsilon = 1e-3);
        approx::assert_relative_eq!(turbo_watts(&[(1_600_000, 10.0)]), 14.43, epsilon = 1e-2);
        assert_eq!(turbo_watts(&[(1_600_000, 10.0), (1_601_000, 11.0)]), 11.0);
    }
}
