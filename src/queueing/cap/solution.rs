//! The stationary law of a chain, in scalar form.

use super::repeating_levels::Sequences;
use super::{Term, basis};
use crate::queueing::{Error, Result};

/// The stationary law of a [`Model`](super::Model). A phase that the model lacks has probability 0.
#[derive(Clone, Debug)]
pub struct Solution {
    bases: Vec<f64>,
    boundary_time: Vec<f64>,
    phase_time: Vec<f64>,
    /// The levels below the sequences, one after another.
    low: Vec<f64>,
    above: Sequences,
}

impl Solution {
    pub(super) fn normalised(bases: Vec<f64>, boundary: &[f64], low: &[f64], above: Sequences) -> Result<Self> {
        let phases = bases.len();
        let mut law =
            Self { bases, boundary_time: boundary.to_vec(), phase_time: Vec::new(), low: low.to_vec(), above };
        law.phase_time = (0..phases).map(|phase| law.time_from(phase, 0)).collect();
        let total: f64 = law.boundary_time.iter().chain(&law.phase_time).sum();
        let parts = [&mut law.boundary_time, &mut law.phase_time, &mut law.low];
        parts.into_iter().chain(&mut law.above.weights).flatten().for_each(|time| *time /= total);
        if !(total.is_normal() && law.mean_level().is_finite()) {
            return Err(Error::NoConvergence { what: "the clearing analysis" });
        }
        Ok(law)
    }

    /// The base of each phase: the ratio at which it alone would decay from level to level.
    pub fn bases(&self) -> &[f64] {
        &self.bases
    }

    /// The share of time in each boundary state.
    pub fn boundary_time(&self) -> &[f64] {
        &self.boundary_time
    }

    /// The share of time in each phase, over all levels.
    pub fn phase_time(&self) -> &[f64] {
        &self.phase_time
    }

    /// The mean level, with the boundary states counted as level 0.
    pub fn mean_level(&self) -> f64 {
        let in_phase = |(phase, weights): (usize, &Vec<f64>)| {
            let low: f64 = (1..=self.first_level()).map(|level| self.time_from(phase, level)).sum();
            low + basis::first_moment(&self.above.bases, weights)
        };
        self.above.weights.iter().enumerate().map(in_phase).sum()
    }

    /// The share of time in one phase at one level.
    pub fn probability(&self, phase: usize, level: usize) -> f64 {
        let Some(weights) = self.above.weights.get(phase) else { return 0.0 };
        match level.checked_sub(self.first_level()) {
            Some(n) => basis::value(&self.above.bases, weights.clone(), n),
            None => self.low[level * self.bases.len() + phase],
        }
    }

    /// The share of time above `level`, in any phase.
    pub fn tail(&self, level: usize) -> f64 {
        let level = level.saturating_add(1);
        let together: Vec<f64> =
            (0..self.above.bases.len()).map(|k| self.above.weights.iter().map(|weights| weights[k]).sum()).collect();
        let low: f64 = self.low.chunks(self.bases.len()).skip(level).flatten().sum();
        low + basis::sum_from(&self.above.bases, &together, level.saturating_sub(self.first_level()))
    }

    /// The share of time above `level` in one phase.
    pub fn phase_tail(&self, phase: usize, level: usize) -> f64 {
        self.time_from(phase, level.saturating_add(1))
    }

    /// The level at which the scalar forms start: 0 unless a jump falls by several levels.
    pub fn first_level(&self) -> usize {
        self.low.len() / self.bases.len()
    }

    /// The probability of level `first_level + n` in `phase`, as a sum of powers.
    ///
    /// `None` when bases are so close, without being equal, that the terms would cancel to fewer
    /// than about ten digits. [`weights`](Self::weights) has no such gap.
    pub fn terms(&self, phase: usize) -> Option<Vec<Term>> {
        basis::terms(&self.above.bases, self.above.weights.get(phase)?)
    }

    /// The bases in ascending order, after a zero for each level that is skipped on the way up.
    pub fn nodes(&self) -> Vec<f64> {
        self.above.bases.iter().map(|base| base.value).collect()
    }

    /// The scalar form for any bases. The probability of level `first_level + n` in phase `m` is
    /// the sum over `k` of `weights[m][k]` times the divided difference of `x^n` at
    /// [`nodes`](Self::nodes) `0..=k`. No weight is negative.
    pub fn weights(&self) -> &[Vec<f64>] {
        &self.above.weights
    }

    fn time_from(&self, phase: usize, level: usize) -> f64 {
        let Some(weights) = self.above.weights.get(phase) else { return 0.0 };
        let low: f64 = self.low.chunks(self.bases.len()).skip(level).map(|level| level[phase]).sum();
        low + basis::sum_from(&self.above.bases, weights, level.saturating_sub(self.first_level()))
    }
}
