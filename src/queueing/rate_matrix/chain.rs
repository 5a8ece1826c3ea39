//! The repeating part of a chain, and its rate matrix.

use nalgebra::DMatrix;

use super::{Drift, reduction, two_by_two, two_phase};
use crate::queueing::{Error, Result, check, markov};

pub(super) const MAX_PHASES: usize = 512;
const MAX_BLOCKS: usize = 1024;

/// The blocks `A_0..=A_N` of a continuous-time chain.
#[derive(Clone, Debug)]
pub struct Chain {
    /// With an exact diagonal.
    pub(super) blocks: Vec<DMatrix<f64>>,
}

impl Chain {
    /// Takes the blocks in order: up one level, the same level, down one, down two and so on.
    ///
    /// # Errors
    ///
    /// There are fewer than three blocks, they are not square and of one size, they do not add up to
    /// a generator, or the chain is too large.
    pub fn new(blocks: &[Vec<Vec<f64>>]) -> Result<Self> {
        let phases = blocks.first().map_or(0, Vec::len);
        if blocks.len() < 3 || phases == 0 {
            return Err(Error::malformed("blocks", "is too short; give at least three matrices: up, local and down"));
        }
        check::at_most("phases", phases, MAX_PHASES)?;
        check::at_most("blocks", blocks.len(), MAX_BLOCKS)?;
        if phases != 2 {
            check::at_most("phases times levels in the longest fall", phases * (blocks.len() - 2), MAX_PHASES)?;
        }
        let mut blocks =
            blocks.iter().map(|rows| check::matrix("blocks", rows, phases, phases)).collect::<Result<Vec<_>>>()?;
        let mut leaving = DMatrix::zeros(phases, phases);
        for block in blocks[..1].iter().chain(&blocks[2..]) {
            check::rates("blocks", block.as_slice())?;
            leaving += block;
        }
        balance("blocks", &mut blocks[1], &markov::row_totals(&leaving))?;
        Ok(Self { blocks })
    }

    /// The stability test. Where the phases fall into classes that never meet, this is the drift of
    /// the most loaded class.
    pub fn drift(&self) -> Drift {
        let falling = self.blocks.iter().enumerate().skip(2).map(|(k, block)| block * (k - 1) as f64).sum();
        let changes = self.blocks.iter().sum();
        Drift::of(&changes, &markov::row_totals(&self.blocks[0]), &markov::row_totals(&falling))
    }

    /// The bound `|det A_0 / det(A_2 + ... + A_N)|` on `|det R|`, or `None` where the denominator
    /// vanishes or nearly does. It does not bound the decay rate.
    pub fn determinant_bound(&self) -> Option<f64> {
        let (mut up, mut down) = (self.blocks[0].clone(), self.blocks[2..].iter().sum::<DMatrix<f64>>());
        for (i, rate) in markov::row_totals(&down).into_iter().enumerate() {
            if rate == 0.0 {
                return None;
            }
            up.row_mut(i).unscale_mut(rate);
            down.row_mut(i).unscale_mut(rate);
        }
        let (up, down) = (up.lu().u().diagonal(), down.full_piv_lu().u().diagonal());
        let bound = up.iter().zip(&down).map(|(up, down)| (up / down).abs().ln()).sum::<f64>().exp();
        (down.amin() > 1e-7 && bound.is_finite()).then_some(bound)
    }

    /// Finds `R`, and checks it against its equation and the determinant bound.
    ///
    /// # Errors
    ///
    /// The chain is unstable, or `R` fails those checks.
    pub fn solve(&self) -> Result<Solution> {
        self.drift().require_stable()?;
        let (phases, bound) = (self.blocks[0].nrows(), self.determinant_bound());
        let checked = |r: DMatrix<f64>| {
            let determinant = r.determinant();
            let bounded = bound.is_none_or(|bound| determinant.abs() <= bound * (1.0 + 1e-6) + 1e-12);
            if !(bounded && self.is_solved_by(&r)) {
                return Err(Error::NoConvergence { what: "the rate matrix" });
            }
            Ok(Solution { chain: self.clone(), r, determinant })
        };
        let iterated = || reduction::any_order(&self.blocks).and_then(checked);
        if phases != 2 {
            return iterated();
        }
        // The closed form loses digits where the two phases hardly ever meet, and reduction does not.
        let exact = self.closed_form().and_then(checked);
        if exact.is_err() && phases * (self.blocks.len() - 2) <= MAX_PHASES { iterated() } else { exact }
    }

    fn closed_form(&self) -> Result<DMatrix<f64>> {
        let unit = self.blocks[1].amax();
        let blocks: Vec<two_by_two::Square> =
            self.blocks.iter().map(|block| [0, 1].map(|i| [0, 1].map(|j| block[(i, j)] / unit))).collect();
        let r = match blocks[..] {
            [up, local, down] => two_phase::two_phase(up, local, down)?,
            _ => two_phase::any_order(&blocks),
        };
        Ok(DMatrix::from_row_slice(2, 2, r.as_flattened()))
    }

    /// Whether the terms of `sum_k R^k A_k` cancel to eleven digits.
    fn is_solved_by(&self, r: &DMatrix<f64>) -> bool {
        let zero = DMatrix::zeros(r.nrows(), r.nrows());
        let residual = self.blocks.iter().rev().fold(zero, |sum, block| block + r * sum);
        let size = (r * self.blocks[1].abs()).amax();
        residual.iter().all(|entry| entry.abs() <= 1e-11 * size)
    }
}

/// Checks that `local` holds rates, and that its diagonal offsets them and the rates of `leaving`
/// the level. Then makes the diagonal exact.
pub(super) fn balance(field: &'static str, local: &mut DMatrix<f64>, leaving: &[f64]) -> Result<()> {
    let given = local.diagonal();
    local.fill_diagonal(0.0);
    check::rates(field, local.as_slice())?;
    for (i, (within, leaving)) in markov::row_totals(local).iter().zip(leaving).enumerate() {
        let wanted = -(within + leaving);
        if !wanted.is_finite() || (given[i] - wanted).abs() > -check::ROUNDING * wanted {
            let problem = format!(
                "the rates of phase {i} add up to {:?}, not 0; put {wanted:?} on the diagonal of the local block",
                given[i] - wanted
            );
            return Err(Error::malformed(field, problem));
        }
        local[(i, i)] = wanted;
    }
    Ok(())
}

/// A stable [`Chain`] with its rate matrix.
#[derive(Clone, Debug)]
pub struct Solution {
    pub(super) chain: Chain,
    pub(super) r: DMatrix<f64>,
    determinant: f64,
}

impl Solution {
    /// `R`, as a list of rows.
    pub fn rate_matrix(&self) -> Vec<Vec<f64>> {
        self.r.row_iter().map(|row| row.iter().copied().collect()).collect()
    }

    /// `det R`.
    pub fn determinant(&self) -> f64 {
        self.determinant
    }

    /// The spectral radius of `R`: the ratio of the probabilities of neighbouring levels, far up.
    pub fn decay_rate(&self) -> f64 {
        // Gelfand's formula, which repeated or complex eigenvalues do not trouble.
        let (mut power, mut logarithm, mut root) = (self.r.clone(), 0.0, 1.0);
        for _ in 0..56 {
            let size = power.amax();
            if size == 0.0 {
                return 0.0;
            }
            logarithm += root * size.ln();
            root /= 2.0;
            power /= size;
            power = &power * &power;
        }
        logarithm.exp()
    }
}
