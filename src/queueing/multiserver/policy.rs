//! How the speed changes.

use nalgebra::DMatrix;

use crate::queueing::switching::optimise;
use crate::queueing::{Error, Result, check};

pub(super) const MAX_SPEEDS: usize = 64;

/// The random changes of speed at arrivals and departures.
#[derive(Clone, Debug, PartialEq)]
pub struct Policy {
    pub(super) on_arrival: DMatrix<f64>,
    pub(super) on_departure: DMatrix<f64>,
    pub(super) on_first_arrival: Option<Vec<f64>>,
}

impl Policy {
    /// Entry `[i][j]` of each matrix is the probability of going from speed `i` to speed `j`.
    ///
    /// # Errors
    ///
    /// The matrices are not square and of one size, or a row does not add up to 1.
    pub fn new(on_arrival: &[Vec<f64>], on_departure: &[Vec<f64>]) -> Result<Self> {
        let speeds = on_arrival.len();
        check::at_most("speeds", speeds, MAX_SPEEDS)?;
        let stochastic = |field, rows: &[Vec<f64>]| {
            let rows = rows.iter().map(|row| check::distribution(field, row)).collect::<Result<Vec<_>>>()?;
            check::matrix(field, &rows, speeds, speeds)
        };
        Ok(Self {
            on_arrival: stochastic("on_arrival", on_arrival)?,
            on_departure: stochastic("on_departure", on_departure)?,
            on_first_arrival: None,
        })
    }

    /// Two speeds: from slow to fast with probability `p_up` at an arrival, and back with
    /// probability `p_down` at a departure.
    ///
    /// # Errors
    ///
    /// A probability is out of range, or both are 0.
    pub fn two_speed(p_up: f64, p_down: f64) -> Result<Self> {
        let (on_arrival, on_departure) = optimise::policy(p_up, p_down)?;
        Ok(Self {
            on_arrival: DMatrix::from_row_slice(2, 2, on_arrival.as_flattened()),
            on_departure: DMatrix::from_row_slice(2, 2, on_departure.as_flattened()),
            on_first_arrival: None,
        })
    }

    /// Draws the speed afresh, with these probabilities, when a job finds the system empty.
    /// Otherwise such an arrival is like any other.
    ///
    /// # Errors
    ///
    /// There is not one probability for each speed, or they do not add up to 1.
    pub fn with_first_arrival(self, probabilities: &[f64]) -> Result<Self> {
        check::length("on_first_arrival", probabilities, self.on_arrival.nrows())?;
        Ok(Self { on_first_arrival: Some(check::distribution("on_first_arrival", probabilities)?), ..self })
    }

    /// The probabilities of the changes of speed at an arrival, as a list of rows.
    pub fn on_arrival(&self) -> Vec<Vec<f64>> {
        rows(&self.on_arrival)
    }

    /// The probabilities of the changes of speed at a departure, as a list of rows.
    pub fn on_departure(&self) -> Vec<Vec<f64>> {
        rows(&self.on_departure)
    }

    /// For a policy of two speeds, the probability of turning fast at an arrival.
    pub fn p_up(&self) -> Option<f64> {
        (self.on_arrival.nrows() == 2).then(|| self.on_arrival[(0, 1)])
    }

    /// For a policy of two speeds, the probability of turning slow at a departure.
    pub fn p_down(&self) -> Option<f64> {
        (self.on_departure.nrows() == 2).then(|| self.on_departure[(1, 0)])
    }

    /// The probability of a change of speed at an arrival that finds `jobs` jobs.
    pub(super) fn arriving(&self, jobs: usize, from: usize, to: usize) -> f64 {
        match &self.on_first_arrival {
            Some(fresh) if jobs == 0 => fresh[to],
            _ => self.on_arrival[(from, to)],
        }
    }
}

fn rows(matrix: &DMatrix<f64>) -> Vec<Vec<f64>> {
    matrix.row_iter().map(|row| row.iter().copied().collect()).collect()
}

/// The refusal of a policy whose long run depends on the speed at which it starts.
pub(super) fn undecided() -> Error {
    Error::malformed("on_arrival", "some speeds never lead to the others; let them change, or give on_first_arrival")
}
