//! The stability test, and the rate matrix of any number of phases by cyclic reduction.

use nalgebra::DMatrix;

use super::Drift;
use crate::queueing::{Error, Result, markov};

/// The mean rates of rising and falling far from level 0, given those of each phase and the rates
/// between phases. Where the phases fall into classes that never meet, the most loaded class counts.
pub fn drift(changes: &DMatrix<f64>, up: &[f64], down: &[f64]) -> Drift {
    let of_class = |class: Vec<usize>| {
        let law = markov::stationary(changes.select_rows(&class).select_columns(&class));
        let mean = |rates: &[f64]| class.iter().zip(&law).map(|(&phase, time)| time * rates[phase]).sum();
        Drift { up: mean(up), down: mean(down) }
    };
    let load = |drift: &Drift| if drift.down > 0.0 { drift.up / drift.down } else { f64::INFINITY };
    let classes = markov::closed_classes(changes).into_iter().map(of_class);
    classes.max_by(|a, b| load(a).total_cmp(&load(b))).unwrap_or(Drift { up: 0.0, down: 0.0 })
}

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
