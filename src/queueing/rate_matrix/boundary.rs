//! Level 0, and the stationary law that follows from it.

use nalgebra::DMatrix;

use super::Solution;
use super::chain::{MAX_PHASES, balance};
use super::geometric::Geometric;
use crate::queueing::{Error, Result, check, markov};

/// The rates into, out of and within level 0, which may have its own number of phases.
#[derive(Clone, Debug)]
pub struct Boundary {
    local: Vec<Vec<f64>>,
    up: Vec<Vec<f64>>,
    down: Vec<Vec<Vec<f64>>>,
    level_1_local: Option<Vec<Vec<f64>>>,
}

impl Boundary {
    /// `local` stays in level 0 and `up` leads to level 1. `down[k]` leads from level `k + 1` to
    /// level 0, and there is one for each block of the chain that moves down.
    /// [`Solution::stationary`] checks them.
    pub fn new(local: &[Vec<f64>], up: &[Vec<f64>], down: &[Vec<Vec<f64>>]) -> Self {
        Self { local: local.to_vec(), up: up.to_vec(), down: down.to_vec(), level_1_local: None }
    }

    /// Gives level 1 a local block of its own in place of `A_1`.
    #[must_use]
    pub fn with_level_1_local(self, local: &[Vec<f64>]) -> Self {
        Self { level_1_local: Some(local.to_vec()), ..self }
    }
}

/// The stationary law of a chain with its boundary.
#[derive(Clone, Debug)]
pub struct Stationary {
    level_0: Vec<f64>,
    level_1: Vec<f64>,
    above: Geometric,
}

impl Solution {
    /// The stationary law, given what happens at level 0.
    ///
    /// # Errors
    ///
    /// The boundary does not fit the chain, or some states never reach the others.
    pub fn stationary(&self, boundary: &Boundary) -> Result<Stationary> {
        let (blocks, r) = (&self.chain.blocks, &self.r);
        let (low, phases) = (boundary.local.len(), r.nrows());
        if low == 0 {
            return Err(Error::malformed("boundary_local", "is empty; give a row for each phase of level 0"));
        }
        check::at_most("phases at level 0", low, MAX_PHASES)?;
        let mut local = check::matrix("boundary_local", &boundary.local, low, low)?;
        let up = check::matrix("boundary_up", &boundary.up, low, phases)?;
        check::rates("boundary_up", up.as_slice())?;
        balance("boundary_local", &mut local, &markov::row_totals(&up))?;
        check::length("boundary_down", &boundary.down, blocks.len() - 2)?;

        // Watch only levels 0 and 1. Horner's rule sums the returns to each from all levels above.
        let (mut to_level_0, mut to_level_1) = (DMatrix::zeros(phases, low), DMatrix::zeros(phases, phases));
        let mut falling = DMatrix::zeros(phases, phases);
        let mut level_1_local = blocks[1].clone();
        for (k, rows) in boundary.down.iter().enumerate().rev() {
            let down = check::matrix("boundary_down", rows, phases, low)?;
            check::rates("boundary_down", down.as_slice())?;
            falling += &blocks[k + 2];
            match &boundary.level_1_local {
                Some(rows) if k == 0 => {
                    level_1_local = check::matrix("level_1_local", rows, phases, phases)?;
                    let leaving = blocks[0].column_sum() + down.column_sum();
                    balance("level_1_local", &mut level_1_local, leaving.as_slice())?;
                }
                _ => require_same_totals(k, &down, &falling)?,
            }
            to_level_0 = down + r * to_level_0;
            to_level_1 = r * (&blocks[k + 2] + to_level_1);
        }
        let mut rates = DMatrix::zeros(low + phases, low + phases);
        rates.view_mut((0, 0), (low, low)).copy_from(&local);
        rates.view_mut((0, low), (low, phases)).copy_from(&up);
        rates.view_mut((low, 0), (phases, low)).copy_from(&to_level_0);
        rates.view_mut((low, low), (phases, phases)).copy_from(&(level_1_local + to_level_1));

        let mut level_0 = markov::unique_stationary(rates).ok_or_else(|| {
            Error::malformed("boundary_local", "some states never reach the others; add rates that join them")
        })?;
        let mut level_1 = level_0.split_off(low);
        let mut above = Geometric::new(&level_1, r.clone())?;
        let total: f64 = level_0.iter().chain(&above.time).sum();
        level_0.iter_mut().chain(&mut level_1).for_each(|time| *time /= total);
        above.divide(total);
        Ok(Stationary { level_0, level_1, above })
    }
}

/// Falls that would reach level 0 or pass it must all end there.
fn require_same_totals(k: usize, down: &DMatrix<f64>, falling: &DMatrix<f64>) -> Result<()> {
    for (i, (given, wanted)) in markov::row_totals(down).into_iter().zip(markov::row_totals(falling)).enumerate() {
        if (given - wanted).abs() > check::ROUNDING * wanted {
            let problem = format!(
                "phase {i} of level {} falls to level 0 at the rate {given:?}; make it {wanted:?}, as in the blocks",
                k + 1
            );
            return Err(Error::malformed("boundary_down", problem));
        }
    }
    Ok(())
}

impl Stationary {
    /// The share of time in each phase of level 0.
    pub fn level_0(&self) -> &[f64] {
        &self.level_0
    }

    /// The share of time in each phase of level 1. Each further level is the one before times `R`.
    pub fn level_1(&self) -> &[f64] {
        &self.level_1
    }

    /// The share of time in each phase, over all levels above 0.
    pub fn busy_time(&self) -> &[f64] {
        &self.above.time
    }

    /// The mean level.
    pub fn mean_level(&self) -> f64 {
        self.above.moment + self.above.time_from(0)
    }

    /// The share of time above `level`.
    pub fn tail(&self, level: usize) -> f64 {
        self.above.time_from(level)
    }
}
