//! The stability test.

use nalgebra::DMatrix;

use crate::queueing::{Error, Result, markov};

/// How fast the level moves far from level 0, in levels per unit of time.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Drift {
    /// The mean rate of rising.
    pub up: f64,
    /// The mean rate of falling.
    pub down: f64,
}

impl Drift {
    /// The mean rates of rising and falling far from level 0, given those of each phase and the rates
    /// between phases. Where the phases fall into classes that never meet, the most loaded class counts.
    pub(in crate::queueing) fn of(changes: &DMatrix<f64>, up: &[f64], down: &[f64]) -> Self {
        let of_class = |class: Vec<usize>| {
            let law = markov::stationary(changes.select_rows(&class).select_columns(&class));
            let mean = |rates: &[f64]| class.iter().zip(&law).map(|(&phase, time)| time * rates[phase]).sum();
            Self { up: mean(up), down: mean(down) }
        };
        let load = |drift: &Self| if drift.down > 0.0 { drift.up / drift.down } else { f64::INFINITY };
        let classes = markov::closed_classes(changes).into_iter().map(of_class);
        classes.max_by(|a, b| load(a).total_cmp(&load(b))).unwrap_or(Self { up: 0.0, down: 0.0 })
    }

    /// Whether the chain has a stationary law (Neuts' condition).
    pub fn is_stable(&self) -> bool {
        self.up < self.down
    }

    pub(in crate::queueing) fn require_stable(self) -> Result<()> {
        if self.is_stable() { Ok(()) } else { Err(Error::Unstable { arriving: self.up, served: self.down }) }
    }
}
