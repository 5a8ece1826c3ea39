//! What the model and the optimiser need from a method of solution.

use std::fmt::Debug;

use super::buffer::Buffer;
use super::solution::Solution;
use crate::queueing::Result;

/// A method, with all that it can work out before it sees thresholds.
pub(super) trait Method: Debug + Send + Sync {
    fn solver<'a>(&'a self, buffer: &'a Buffer) -> Box<dyn Solver + 'a>;
}

/// The working memory of a method, reused from one set of thresholds to the next.
pub(super) trait Solver {
    fn solution(&mut self, thresholds: &[f64]) -> Result<Solution>;

    /// Fills in the mean power and the weighted sum of `tails`, with their derivatives.
    fn measure(&mut self, thresholds: &[f64], tails: &[Tail], power: &mut Measure, tail: &mut Measure) -> Result<()>;
}

/// The term `weight * P(X > backlog)`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Tail {
    pub backlog: f64,
    pub weight: f64,
}

/// A long-run mean, and how it changes with each threshold that the level can reach from both sides.
#[derive(Clone, Debug)]
pub(super) struct Measure {
    pub value: f64,
    pub slope: Vec<f64>,
    /// An estimate of the second derivative, or 0 where there is none.
    pub curvature: Vec<f64>,
    /// For tails: how much the slope rises as the threshold passes a backlog of weight 1.
    pub kink: Vec<f64>,
}

impl Measure {
    pub fn new(thresholds: usize) -> Self {
        let zeros = || vec![0.0; thresholds];
        Self { value: 0.0, slope: zeros(), curvature: zeros(), kink: zeros() }
    }
}
