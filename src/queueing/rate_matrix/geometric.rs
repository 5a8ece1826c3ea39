//! Sums over the levels `first`, `first R`, `first R^2`, ...

use nalgebra::{DMatrix, DVector};

use crate::queueing::{Error, Result, markov};

/// The levels from which a law is matrix-geometric, counted from 0.
#[derive(Clone, Debug)]
pub struct Geometric {
    r: DMatrix<f64>,
    /// The time in each phase, over all these levels.
    pub time: Vec<f64>,
    /// The sum over the levels of their number times their time.
    pub moment: f64,
}

impl Geometric {
    pub fn new(first: &[f64], r: DMatrix<f64>) -> Result<Self> {
        let factors = (DMatrix::identity(r.nrows(), r.nrows()) - r.transpose()).lu();
        let sums = factors.solve(&DVector::from_column_slice(first)).and_then(|time| {
            let moment = factors.solve(&r.tr_mul(&time))?.sum();
            (moment.is_finite() && moment >= 0.0).then_some((time, moment))
        });
        let (time, moment) = sums.ok_or(Error::NoConvergence { what: "the sum over all levels" })?;
        Ok(Self { r, time: time.iter().map(|time| time.max(0.0)).collect(), moment })
    }

    pub fn divide(&mut self, total: f64) {
        self.time.iter_mut().for_each(|time| *time /= total);
        self.moment /= total;
    }

    /// The time at `level` and above.
    pub fn time_from(&self, level: usize) -> f64 {
        // If R is within rounding of instability, a very high power of it could grow.
        markov::advance(&self.time, &self.r, level).iter().sum::<f64>().min(self.time.iter().sum())
    }
}
