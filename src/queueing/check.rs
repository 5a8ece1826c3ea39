//! Checks on the parameters of a model.

use nalgebra::DMatrix;

use super::{Error, Result};

/// Refuses more than `limit` of `what`.
pub(super) fn at_most(what: &'static str, size: usize, limit: usize) -> Result<()> {
    if size > limit { Err(Error::TooLarge { what, size, limit }) } else { Ok(()) }
}

/// Refuses a list of any other length than `wanted`.
pub(super) fn length<T>(field: &'static str, values: &[T], wanted: usize) -> Result<()> {
    if values.len() == wanted {
        return Ok(());
    }
    Err(Error::malformed(field, format!("has {} entries; give {wanted}", values.len())))
}

/// Refuses the first value that is not finite or not `allowed`, which `wanted` puts in words.
pub(super) fn each(field: &'static str, values: &[f64], wanted: &str, allowed: impl Fn(f64) -> bool) -> Result<()> {
    match values.iter().find(|&&value| !(value.is_finite() && allowed(value))) {
        Some(value) => Err(Error::malformed(field, format!("{value:?} is out of range; give {wanted}"))),
        None => Ok(()),
    }
}

/// Refuses negative values.
pub(super) fn non_negative(field: &'static str, values: &[f64]) -> Result<()> {
    each(field, values, "a finite number, 0 or more", |value| value >= 0.0)
}

/// Turns rows into a matrix of finite numbers with the given shape.
pub(super) fn matrix(field: &'static str, rows: &[Vec<f64>], height: usize, width: usize) -> Result<DMatrix<f64>> {
    if rows.len() != height || rows.iter().any(|row| row.len() != width) {
        return Err(Error::malformed(field, format!("has the wrong shape; give {height} rows of {width} numbers")));
    }
    for row in rows {
        each(field, row, "a finite number", |_| true)?;
    }
    Ok(DMatrix::from_fn(height, width, |i, j| rows[i][j]))
}

/// Refuses zero and negative values.
pub(super) fn positive(field: &'static str, values: &[f64]) -> Result<()> {
    each(field, values, "a finite number above 0", |value| value > 0.0)
}

/// Refuses negative rates, and rates so high that their products could overflow.
pub(super) fn rates(field: &'static str, values: &[f64]) -> Result<()> {
    each(field, values, "a rate from 0 to 1e50", |value| (0.0..=1e50).contains(&value))
}

/// Refuses an answer in which two flows that must be equal are not, as happens when rates are so
/// far apart that probabilities underflow.
pub(super) fn balanced(what: &'static str, flow_in: f64, flow_out: f64) -> Result<()> {
    if (flow_in - flow_out).abs() <= 1e-6 * flow_in { Ok(()) } else { Err(Error::NoConvergence { what }) }
}

/// Refuses values outside 0 to 1.
pub(super) fn probabilities(field: &'static str, values: &[f64]) -> Result<()> {
    each(field, values, "a probability from 0 to 1", |value| (0.0..=1.0).contains(&value))
}

/// How far from exact a sum of typed numbers may be, relative to its size: thirds written with six
/// digits pass.
pub(super) const ROUNDING: f64 = 5e-6;

/// Checks that `values` are the probabilities of all outcomes, and removes their rounding.
pub(super) fn distribution(field: &'static str, values: &[f64]) -> Result<Vec<f64>> {
    probabilities(field, values)?;
    let total: f64 = values.iter().sum();
    if (total - 1.0).abs() > ROUNDING {
        return Err(Error::malformed(field, format!("{values:?} adds up to {total:?}; make it add up to 1")));
    }
    Ok(values.iter().map(|value| value / total).collect())
}
