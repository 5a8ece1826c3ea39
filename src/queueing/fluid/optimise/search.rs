//! What to optimise for, and what was found.

use crate::queueing::fluid::buffer::Buffer;
use crate::queueing::fluid::method::Tail;
use crate::queueing::{Error, Result, check};

const MAX_TAILS: usize = 1024;

/// A limit on the backlog's tail, and how to search for the cheapest thresholds within it.
#[derive(Clone, Debug)]
#[must_use]
pub struct Search {
    /// Ascending by backlog.
    pub(super) tails: Vec<Tail>,
    pub(super) limit: f64,
    pub(super) start: Option<Vec<f64>>,
    pub(super) min_spacing: f64,
    pub(super) max_threshold: f64,
    pub(super) max_evaluations: usize,
    pub(super) tolerance: f64,
}

impl Search {
    /// Keeps `P(X > backlog)` at or below `limit`.
    pub fn new(backlog: f64, limit: f64) -> Self {
        Self::weighted(&[(backlog, 1.0)], limit)
    }

    /// Keeps the sum of `weight * P(X > backlog)` at or below `limit`, over up to 1,024 pairs
    /// `(backlog, weight)`.
    pub fn weighted(tails: &[(f64, f64)], limit: f64) -> Self {
        let mut tails: Vec<Tail> = tails.iter().map(|&(backlog, weight)| Tail { backlog, weight }).collect();
        tails.sort_by(|a, b| a.backlog.total_cmp(&b.backlog));
        let max_threshold = tails.last().map_or(0.0, |tail| tail.backlog);
        Self { tails, limit, start: None, min_spacing: 0.0, max_threshold, max_evaluations: 500, tolerance: 1e-8 }
    }

    /// Starts from `thresholds`, such as the answer for a similar model. They need not meet the
    /// limit, the spacing or the upper bound.
    pub fn start(self, thresholds: &[f64]) -> Self {
        Self { start: Some(thresholds.to_vec()), ..self }
    }

    /// Keeps neighbouring thresholds this far apart. The first may still be 0. The default is 0.
    pub fn min_spacing(self, min_spacing: f64) -> Self {
        Self { min_spacing, ..self }
    }

    /// Keeps the last threshold at or below this. The default is the limit's largest backlog.
    pub fn max_threshold(self, max_threshold: f64) -> Self {
        Self { max_threshold, ..self }
    }

    /// Solves the model at most this many times. The default is 500.
    pub fn max_evaluations(self, max_evaluations: usize) -> Self {
        Self { max_evaluations, ..self }
    }

    /// Stops once less than this share of the mean power seems left to gain. The default is 1e-8.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    pub(super) fn check(&self, buffer: &Buffer) -> Result<()> {
        if self.tails.is_empty() {
            return Err(Error::malformed("backlog_limit", "is empty; give at least one backlog"));
        }
        check::at_most("tails", self.tails.len(), MAX_TAILS)?;
        for tail in &self.tails {
            check::non_negative("backlog_limit", &[tail.backlog])?;
            check::non_negative("weight", &[tail.weight])?;
        }
        check::each("tail_limit", &[self.limit], "a number above 0", |limit| limit > 0.0)?;
        check::non_negative("min_spacing", &[self.min_spacing])?;
        check::non_negative("max_threshold", &[self.max_threshold])?;
        check::each("tolerance", &[self.tolerance], "a number above 0 and below 1", |share| {
            share > 0.0 && share < 1.0
        })?;
        if self.max_evaluations == 0 {
            return Err(Error::malformed("max_evaluations", "0 is out of range; give 1 or more"));
        }
        if self.room(buffer) < -1e-12 * self.max_threshold {
            let (count, spacing, most) = (buffer.thresholds(), self.min_spacing, self.max_threshold);
            let problem = format!(
                "{count} thresholds {spacing:?} apart do not fit below {most:?}; lower it or raise max_threshold"
            );
            return Err(Error::malformed("min_spacing", problem));
        }
        self.start.as_ref().map_or(Ok(()), |start| buffer.check_thresholds("start", start))
    }

    /// How far a threshold can be above its lowest place.
    pub(super) fn room(&self, buffer: &Buffer) -> f64 {
        self.max_threshold - self.min_spacing * buffer.thresholds().saturating_sub(1) as f64
    }
}

/// The cheapest thresholds that a search found within its limit.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Optimum {
    /// The thresholds, ascending.
    pub thresholds: Vec<f64>,
    /// The mean power under them.
    pub mean_power: f64,
    /// The tail, or weighted sum of tails, under them. It never exceeds the limit.
    pub tail: f64,
    /// How many times the model was solved.
    pub evaluations: usize,
    /// Whether the search ended for want of gain, rather than of evaluations.
    pub converged: bool,
}
