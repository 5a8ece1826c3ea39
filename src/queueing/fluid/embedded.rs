//! The paper's semi-Markov process, for those who want more than long-run shares.

use super::buffer::Buffer;
use super::doubling::{Kernel, Layers};
use super::model::Model;
use crate::queueing::{Error, Result};

/// The buffer seen only when its level reaches a threshold, or its source jumps while it rests on
/// one. Its states are pairs `(threshold, source state)`, counted from 0.
#[derive(Clone, Debug)]
pub struct EmbeddedChain {
    sojourn_time: Vec<Vec<f64>>,
    visit_share: Vec<Vec<f64>>,
    kernel: Kernel,
    /// Where the kernel has each state of the source.
    places: Vec<usize>,
}

impl Model {
    /// The sojourn times and the embedded chain of the paper's semi-Markov process.
    ///
    /// # Errors
    /// As for [`Model::evaluate`], and if the source has a transient state or the level never reaches
    /// a threshold.
    pub fn embedded_chain(&self, thresholds: &[f64]) -> Result<EmbeddedChain> {
        self.buffer.check_thresholds("thresholds", thresholds)?;
        EmbeddedChain::new(&self.buffer, thresholds)
    }
}

impl EmbeddedChain {
    fn new(buffer: &Buffer, thresholds: &[f64]) -> Result<Self> {
        let states = buffer.source.states();
        let places = buffer.source.places().filter(|_| states > 1).ok_or_else(|| {
            Error::malformed("generator", "an embedded chain needs two or more states that all reach each other")
        })?;
        let layers = Layers::new(buffer);
        let mut kernel = Kernel::new(buffer, &layers.0, &layers.passages(thresholds));
        let visits = kernel.clone().visits();
        let total: f64 = visits[states..].iter().sum();
        // Reaching level 0 is no step of the paper's process.
        if !kernel.skip_first(states) || total == 0.0 {
            let problem = "the level all but never reaches a threshold, so there is no embedded chain; lower them";
            return Err(Error::malformed("thresholds", problem));
        }
        let table = |values: &[f64], scale: f64| -> Vec<Vec<f64>> {
            values.chunks(states).skip(1).map(|row| places.iter().map(|&u| row[u] / scale).collect()).collect()
        };
        let (sojourn_time, visit_share) = (table(&kernel.sojourn, 1.0), table(&visits, total));
        if !sojourn_time.iter().chain(&visit_share).flatten().all(|value| value.is_finite()) {
            return Err(Error::NoConvergence { what: "the embedded chain" });
        }
        Ok(Self { sojourn_time, visit_share, kernel, places })
    }

    /// The mean time until the next step, by threshold and then source state.
    pub fn sojourn_time(&self) -> &[Vec<f64>] {
        &self.sojourn_time
    }

    /// The stationary law of the chain, by threshold and then source state.
    pub fn visit_share(&self) -> &[Vec<f64>] {
        &self.visit_share
    }

    /// The probability of a step between two pairs. It is 0 for pairs that do not exist.
    pub fn transition(&self, from: (usize, usize), to: (usize, usize)) -> f64 {
        let number = |(threshold, state): (usize, usize)| {
            let place = self.places.get(state).filter(|_| threshold < self.visit_share.len())?;
            Some((threshold + 1) * self.places.len() + place)
        };
        let step = number(from).zip(number(to)).filter(|(from, to)| self.kernel.neighbours(*from).contains(to));
        step.map_or(0.0, |step| self.kernel[step])
    }
}
