//! A source, speeds and power, ready for any thresholds.

use std::sync::Arc;

use super::buffer::Buffer;
use super::doubling::Layers;
use super::method::{Method, Solver};
use super::solution::Solution;
use super::source::Source;
use super::spectral;
use crate::queueing::Result;

/// A buffer with its source, speeds and power. It holds the spectrum of each speed, so that the
/// cost of trying a set of thresholds is small and linear in their number.
#[derive(Clone, Debug)]
pub struct Model {
    pub(super) buffer: Buffer,
    method: Arc<dyn Method>,
}

impl Model {
    /// Prepares a buffer that draws `power[i]` at `speeds[i]`. The lowest speed may be 0, and its
    /// power is also that of an empty buffer.
    ///
    /// # Errors
    /// [`Error::Unstable`](crate::queueing::Error::Unstable) unless the source's mean rate is below
    /// the top speed, and others if the speeds do not ascend, number more than 256, or a value is
    /// negative.
    pub fn new(source: &Source, speeds: &[f64], power: &[f64]) -> Result<Self> {
        let buffer = Buffer::new(source, speeds, power)?;
        let method = spectral::prepare(&buffer).unwrap_or_else(|| Arc::new(Layers::new(&buffer)));
        Ok(Self { buffer, method })
    }

    /// The steady state under `thresholds`, which ascend from 0 and number one less than the speeds.
    ///
    /// # Errors
    /// If the thresholds are not as described, or the arithmetic fails its own check.
    pub fn evaluate(&self, thresholds: &[f64]) -> Result<Solution> {
        self.buffer.check_thresholds("thresholds", thresholds)?;
        let by_doubling = |_| Layers::new(&self.buffer).solver(&self.buffer).solution(thresholds);
        self.solver().solution(thresholds).or_else(by_doubling)
    }

    pub(super) fn solver(&self) -> Box<dyn Solver + '_> {
        self.method.solver(&self.buffer)
    }
}
