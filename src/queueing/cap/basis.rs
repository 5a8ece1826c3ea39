//! Sequences that are sums of powers, in a form that survives equal and nearly equal bases.
//!
//! For bases `r_0, r_1, ...` let `h_k(n)` be the divided difference of `x^n` at `r_0..=r_k`. A list
//! of weights `c` stands for the sequence `x(n) = sum_k c_k h_k(n) = (J^n c)_0`, where `J` has the
//! bases on its diagonal and ones just above. Every `h_k` is non-negative, and so is every weight
//! that the solvers build, so sums of them lose no digits.

use nalgebra::DMatrix;

use super::clearing::Base;
use crate::queueing::markov;

/// Turns `x(n)` into `x(n + 1)`.
pub(super) fn shift(bases: &[Base], weights: &mut [f64]) {
    let mut next = 0.0;
    for (weight, base) in weights.iter_mut().zip(bases).rev() {
        (*weight, next) = (base.value * *weight + next, *weight);
    }
}

/// Turns `x(n)` into `x(n) + x(n + 1) + ...`.
pub(super) fn accumulate(bases: &[Base], weights: &mut [f64]) {
    let mut next = 0.0;
    for (weight, base) in weights.iter_mut().zip(bases).rev() {
        next = (*weight + next) / base.gap;
        *weight = next;
    }
}

/// `x(n) + x(n + 1) + ...`
pub(super) fn sum_from(bases: &[Base], weights: &[f64], n: usize) -> f64 {
    let mut sums = weights.to_vec();
    accumulate(bases, &mut sums);
    value(bases, sums, n)
}

/// `x(1) + 2 x(2) + 3 x(3) + ...`
pub(super) fn first_moment(bases: &[Base], weights: &[f64]) -> f64 {
    let mut sums = weights.to_vec();
    accumulate(bases, &mut sums);
    sum_from(bases, &sums, 1)
}

/// `x(n)`.
pub(super) fn value(bases: &[Base], mut weights: Vec<f64>, n: usize) -> f64 {
    let size = weights.len();
    if n <= (2 * size * size).max(1024) {
        // With `left` steps to go, later weights can no longer reach the first.
        for left in (1..=n).rev() {
            let reach = size.min(left + 1);
            shift(&bases[..reach], &mut weights[..reach]);
        }
        return weights[0];
    }
    let transposed = DMatrix::from_fn(size, size, |i, j| if i == j { bases[i].value } else { f64::from(i == j + 1) });
    markov::advance(&weights, &transposed, n)[0]
}

/// `weight * binomial(n, order) * base^(n - order)`, where `0^0` is 1.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Term {
    /// The factor in front, of either sign.
    pub weight: f64,
    /// The ratio of decay.
    pub base: f64,
    /// 0 unless the base is repeated.
    pub order: usize,
}

/// The sequence as plain powers, given ascending bases. `None` if the terms would cancel to fewer
/// than about ten digits, as they do when bases are close but not equal.
pub(super) fn terms(bases: &[Base], weights: &[f64]) -> Option<Vec<Term>> {
    // `h` holds the current h_k, and `total` the sum so far, over the same list of terms.
    let (mut total, mut h): (Vec<Term>, Vec<f64>) = (Vec::new(), Vec::new());
    // The size of what went into each term, which is the scale of its rounding.
    let mut sizes = vec![0.0; bases.len()];
    for (k, (base, weight)) in bases.iter().zip(weights).enumerate() {
        let term = match total.last() {
            Some(last) if base.value - last.base <= 8.0 * f64::EPSILON * base.value => {
                Term { weight: 0.0, base: last.base, order: last.order + 1 }
            }
            _ => Term { weight: 0.0, base: base.value, order: 0 },
        };
        // A further node r turns f[b; j + 1 times] into (f[b; j + 1 times] - f[b; j times, r]) / (b - r).
        let first_equal = k - term.order;
        let (mut carried, mut own) = (0.0, f64::from(k == 0));
        for (entry, earlier) in h[..first_equal].iter_mut().zip(&total).rev() {
            *entry = (*entry - carried) / (earlier.base - term.base);
            carried = *entry;
            if earlier.order == 0 {
                own -= std::mem::take(&mut carried);
            }
        }
        h.insert(first_equal, own);
        total.push(term);
        if *weight != 0.0 {
            for ((term, size), entry) in total.iter_mut().zip(&mut sizes).zip(&h) {
                term.weight += weight * entry;
                *size += (weight * entry).abs();
            }
        }
    }
    let used = || total.iter().zip(&sizes).filter(|(_, size)| **size != 0.0);
    let gross: f64 = used().map(|(term, size)| size / (1.0 - term.base).powi(term.order as i32 + 1)).sum();
    let above_rounding = used().filter(|(term, size)| term.weight.abs() > 16.0 * f64::EPSILON * **size);
    (gross <= 1e5 * sum_from(bases, weights, 0)).then(|| above_rounding.map(|(term, _)| *term).collect())
}
