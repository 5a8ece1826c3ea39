//! A source, speeds and power, ready for any thresholds.

use std::ops::Range;
use std::sync::Arc;

use super::doubling::Layers;
use super::embedded::EmbeddedChain;
use super::method::{Method, Solver};
use super::optimise;
use super::search::{Optimum, Search};
use super::solution::Solution;
use super::source::{MAX_STATES, Source};
use super::sweep::Spectra;
use crate::queueing::{Error, Result, check};

const MAX_SPEEDS: usize = 256;

/// A buffer with its source, speeds and power. It holds the spectrum of each speed, so that the
/// cost of trying a set of thresholds is small and linear in their number.
#[derive(Clone, Debug)]
pub struct Model {
    buffer: Buffer,
    method: Arc<dyn Method>,
}

impl Model {
    /// Prepares a buffer that draws `power[i]` at `speeds[i]`. The lowest speed may be 0, and its
    /// power is also that of an empty buffer.
    ///
    /// # Errors
    /// [`Error::Unstable`] unless the source's mean rate is below the top speed, and others if the
    /// speeds do not ascend, number more than 256, or a value is negative.
    pub fn new(source: &Source, speeds: &[f64], power: &[f64]) -> Result<Self> {
        let buffer = Buffer::new(source, speeds, power)?;
        let method = spectral(&buffer).unwrap_or_else(|| Arc::new(Layers::new(&buffer)));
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

    /// The thresholds of least mean power among those that `search` allows.
    ///
    /// The search is local. However it ends, it returns the cheapest thresholds that it has
    /// evaluated and found within the limit.
    ///
    /// # Errors
    /// [`Error::Infeasible`] if even the lowest thresholds break the limit, and others if a setting
    /// is out of range.
    pub fn optimise(&self, search: &Search) -> Result<Optimum> {
        search.check(&self.buffer)?;
        optimise::run(&self.buffer, self.solver(), search)
    }

    /// The sojourn times and the embedded chain of the paper's semi-Markov process.
    ///
    /// # Errors
    /// As for [`Model::evaluate`], and if the source has a transient state or the level never reaches
    /// a threshold.
    pub fn embedded_chain(&self, thresholds: &[f64]) -> Result<EmbeddedChain> {
        self.buffer.check_thresholds("thresholds", thresholds)?;
        EmbeddedChain::new(&self.buffer, thresholds)
    }

    fn solver(&self) -> Box<dyn Solver + '_> {
        self.method.solver(&self.buffer)
    }
}

/// Spectral expansion at the smallest capacity that holds the source, if its eigenvectors allow.
pub(super) fn spectral(buffer: &Buffer) -> Option<Arc<dyn Method>> {
    Some(match buffer.source.states() {
        ..=2 => Arc::new(Spectra::<2>::new(buffer)?),
        3..=4 => Arc::new(Spectra::<4>::new(buffer)?),
        5..=8 => Arc::new(Spectra::<8>::new(buffer)?),
        _ => Arc::new(Spectra::<MAX_STATES>::new(buffer)?),
    })
}

/// The checked parameters. Region `i` runs at `speeds[i]`, and edge `i` is its bottom: level 0, or
/// threshold `i - 1`.
#[derive(Clone, Debug)]
pub(super) struct Buffer {
    pub source: Source,
    pub speeds: Vec<f64>,
    pub power: Vec<f64>,
    /// The regions in which the level can both rise and fall. It spends no time in the others, and
    /// never goes below the edge `live.start`.
    pub live: Range<usize>,
}

impl Buffer {
    pub fn new(source: &Source, speeds: &[f64], power: &[f64]) -> Result<Self> {
        let Some(&top_speed) = speeds.last() else {
            return Err(Error::malformed("speeds", "is empty; give at least one speed"));
        };
        check::at_most("speeds", speeds.len(), MAX_SPEEDS)?;
        check::non_negative("speeds", speeds)?;
        if let Some([low, high]) = speeds.windows(2).find(|pair| pair[0] >= pair[1]) {
            return Err(Error::malformed(
                "speeds",
                format!("{high:?} follows {low:?}; give distinct speeds, ascending"),
            ));
        }
        check::length("power", power, speeds.len())?;
        check::non_negative("power", power)?;
        if source.mean_rate() >= top_speed {
            return Err(Error::Unstable { arriving: source.mean_rate(), served: top_speed });
        }
        let end = speeds.partition_point(|&speed| speed < source.rates[0]);
        let start = speeds.partition_point(|&speed| speed <= source.rates[source.states() - 1]);
        Ok(Self { source: source.clone(), speeds: speeds.to_vec(), power: power.to_vec(), live: start.min(end)..end })
    }

    pub fn thresholds(&self) -> usize {
        self.speeds.len() - 1
    }

    pub fn check_thresholds(&self, field: &'static str, thresholds: &[f64]) -> Result<()> {
        if thresholds.len() != self.thresholds() {
            let (found, wanted) = (thresholds.len(), self.thresholds());
            return Err(Error::malformed(
                field,
                format!("has {found} entries; give {wanted}, one less than the speeds"),
            ));
        }
        check::non_negative(field, thresholds)?;
        match thresholds.windows(2).find(|pair| pair[0] > pair[1]) {
            Some([low, high]) => Err(Error::malformed(field, format!("{high:?} follows {low:?}; give them ascending"))),
            _ => Ok(()),
        }
    }

    /// The states in which the level rests on `edge`.
    pub fn resting(&self, edge: usize) -> Range<usize> {
        let below = edge.checked_sub(1).map_or(self.source.states(), |i| self.source.first_falling(self.speeds[i]));
        self.source.rising(self.speeds[edge])..below
    }

    /// The share of the time that runs at the speed above `edge`, while the level rests on it in
    /// `state`. The rest runs at the speed below.
    pub fn share_above(&self, edge: usize, state: usize) -> f64 {
        match edge {
            0 => 1.0,
            _ => (self.source.rates[state] - self.speeds[edge - 1]) / (self.speeds[edge] - self.speeds[edge - 1]),
        }
    }

    /// The power drawn while the level rests on `edge` in `state`.
    pub fn resting_power(&self, edge: usize, state: usize) -> f64 {
        let below = self.power[edge.saturating_sub(1)];
        below + self.share_above(edge, state) * (self.power[edge] - below)
    }
}

/// The level of `edge`. The one past the last is infinite.
pub(super) fn level(thresholds: &[f64], edge: usize) -> f64 {
    edge.checked_sub(1).map_or(0.0, |i| thresholds.get(i).copied().unwrap_or(f64::INFINITY))
}
