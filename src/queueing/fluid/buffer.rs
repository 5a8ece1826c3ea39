//! A model's checked parameters, and the regions and edges into which thresholds divide its levels.

use std::ops::Range;

use super::source::Source;
use crate::queueing::{Error, Result, check};

const MAX_SPEEDS: usize = 256;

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
