//! The rate matrix of any number of phases by cyclic reduction.

use nalgebra::DMatrix;

use crate::queueing::{Error, Result, markov};

/// The rate matrix of a stable quasi-birth-death chain. The diagonal of `local` is ignored.
///
/// Each round watches only every second level of the round before, so the chance of climbing to the
/// next watched level soon falls quadratically. Nothing is subtracted, which keeps the answer
/// accurate close to the stability limit.
pub fn cyclic(up: &DMatrix<f64>, local: &DMatrix<f64>, down: &DMatrix<f64>) -> Result<DMatrix<f64>> {
    let failed = || Error::NoConvergence { what: "cyclic reduction" };
    let (mut rise, mut stay, mut fall, mut lowest) = (up.clone(), local.clone(), down.clone(), local.clone());
    let negligible: Vec<f64> = markov::row_totals(up).iter().map(|rate| rate * 1e-30).collect();
    for _ in 0..80 {
        if markov::row_totals(&rise).iter().zip(&negligible).all(|(rate, negligible)| rate <= negligible) {
            return Ok(up * markov::sojourn(&lowest, &markov::row_totals(down)).ok_or_else(failed)?);
        }
        let time = markov::sojourn(&stay, &markov::row_totals(&(&rise + &fall))).ok_or_else(failed)?;
        let (then_up, then_down) = (&time * &rise, &time * &fall);
        let from_above = &rise * &then_down;
        stay += &from_above + &fall * &then_up;
        lowest += from_above;
        (rise, fall) = (rise * then_up, fall * then_down);
    }
    Err(failed())
}

/// The rate matrix of a stable chain that may fall several levels at once. Bundling as many levels
/// as the longest fall makes it a quasi-birth-death chain.
pub(super) fn any_order(blocks: &[DMatrix<f64>]) -> Result<DMatrix<f64>> {
    let (phases, bundle) = (blocks[0].nrows(), blocks.len() - 2);
    let bundled = |bundles_down: isize| {
        DMatrix::from_fn(phases * bundle, phases * bundle, |i, j| {
            let block = (1 + i / phases).checked_add_signed(bundles_down * bundle as isize - (j / phases) as isize);
            block.and_then(|k| blocks.get(k)).map_or(0.0, |block| block[(i % phases, j % phases)])
        })
    };
    let r = cyclic(&bundled(-1), &bundled(0), &bundled(1))?;
    Ok(r.view((phases * (bundle - 1), 0), (phases, phases)).into_owned())
}
