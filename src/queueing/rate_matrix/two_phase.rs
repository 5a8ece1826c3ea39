//! The rate matrix of two phases, from its eigenvalues.
//!
//! They are the two roots of `det A(z)` inside the unit circle, where `A(z) = sum_k z^k A_k`. Rows
//! of a generator add up to 0, so row `i` of `A(z)` adds up to `(z - 1) v_i(z)`, and
//!
//! ```text
//! det A(z) / (z - 1) = (z - 1) v_0 v_1 - A_01(z) v_1 - A_10(z) v_0.
//! ```
//!
//! Once the eigenvalues are known, the Cayley-Hamilton theorem makes the equation for `R` linear.

use super::two_by_two::{self, Square};
use crate::queueing::{Error, Result, check, search};

/// The rate matrix of a quasi-birth-death chain with two phases. It allocates only to describe a
/// malformed block.
///
/// The diagonal of `local` is not read: it is whatever makes the rows add up to 0.
///
/// ```
/// let up = [[1.0, 0.0], [0.0, 0.5]];
/// let local = [[-4.0, 1.0], [1.0, -4.5]];
/// let down = [[0.0, 2.0], [3.0, 0.0]];
/// let r = fluidfreq::queueing::rate_matrix::two_phase(up, local, down)?;
/// assert!((r[0][0] - 0.3205699787694).abs() < 1e-12);
/// # Ok::<(), fluidfreq::queueing::Error>(())
/// ```
///
/// # Errors
///
/// A rate is negative or not finite, or the level does not drift down.
pub fn two_phase(up: [[f64; 2]; 2], local: [[f64; 2]; 2], down: [[f64; 2]; 2]) -> Result<[[f64; 2]; 2]> {
    let local = [[0.0, local[0][1]], [local[1][0], 0.0]];
    let rates = [up, local, down];
    let rates = rates.as_flattened().as_flattened();
    // One pass without branches settles the usual case.
    if !rates.iter().fold(true, |fine, rate| fine & (0.0..f64::INFINITY).contains(rate)) {
        check::non_negative("blocks", rates)?;
    }
    let all = two_by_two::plus(two_by_two::plus(up, 1.0, local), 1.0, down);
    require_stable([all[0][1], all[1][0]], up.map(two_by_two::total), down.map(two_by_two::total))?;

    // R does not depend on the unit of time, and in this one products of rates cannot overflow.
    let unit = 1.0 / two_by_two::total(all[0]).max(two_by_two::total(all[1]));
    let (up, mut local, down) =
        (two_by_two::scaled(unit, up), two_by_two::scaled(unit, local), two_by_two::scaled(unit, down));
    local[0][0] = -unit * two_by_two::total(all[0]);
    local[1][1] = -unit * two_by_two::total(all[1]);

    // The cubic a_3 z^3 + ... + a_0 has a third root outside the unit circle, of either sign, or at
    // infinity. Its reciprocal s is always in [-1, 1], and dividing it out needs neither a_3 nor a_0
    // to be nonzero.
    let (u, d) = (up.map(two_by_two::total), down.map(two_by_two::total));
    let mixed = |block: Square, rates: [f64; 2]| block[0][1] * rates[1] + block[1][0] * rates[0];
    let cross = u[0] * d[1] + u[1] * d[0];
    let a0 = up[0][1] * up[1][0] - up[0][0] * up[1][1];
    let a1 = u[0] * u[1] + cross + mixed(local, u) - mixed(up, d);
    let a2 = mixed(down, u) - mixed(local, d) - cross - d[0] * d[1];
    let s = reciprocal_root(|s| {
        // The factored form keeps its digits where the phases seldom change and two roots are close.
        let w = [d[0] - s * u[0], d[1] - s * u[1]];
        let across = |i: usize, j: usize| (s * up[i][j] + local[i][j]) * s + down[i][j];
        let value = (1.0 - s) * w[0] * w[1] - (across(0, 1) * w[1] + across(1, 0) * w[0]);
        [value, (3.0 * a0 * s + 2.0 * a1) * s + a2, 3.0 * a0 * s + a1]
    });
    let middle = a1 + s * a0;
    let leading = a2 + s * middle;
    // R^2 = trace R - determinant I.
    let (trace, determinant) = (-middle / leading, a0 / leading);
    let constant = two_by_two::plus(up, -determinant, down);
    let r = tidy(two_by_two::product(
        constant,
        two_by_two::scaled(-1.0, two_by_two::inverse(two_by_two::plus(local, trace, down))),
    ));

    // As much must flow down across a cut between two levels as flows up.
    let balanced = |i: usize| (r[i][0] * d[0] + r[i][1] * d[1] - u[i]).abs() <= 1e-6 * (u[0] + u[1]);
    if balanced(0) && balanced(1) { Ok(r) } else { Err(Error::NoConvergence { what: "the rate matrix" }) }
}

/// Neuts' condition, given the rate of leaving each phase and its rates of rising and falling.
fn require_stable(leaving: [f64; 2], up: [f64; 2], down: [f64; 2]) -> Result<()> {
    let require = |first: f64, second: f64| {
        let (arriving, served) = (first * up[0] + second * up[1], first * down[0] + second * down[1]);
        if arriving < served { Ok(()) } else { Err(Error::Unstable { arriving, served }) }
    };
    let changes = two_by_two::total(leaving);
    if changes > 0.0 {
        require(leaving[1] / changes, leaving[0] / changes)
    } else {
        require(1.0, 0.0).and(require(0.0, 1.0))
    }
}

/// Halley's method for a function that falls through 0 once in [-1, 1], given with its slope and half
/// its curvature.
fn reciprocal_root(cubic: impl Fn(f64) -> [f64; 3]) -> f64 {
    let (mut low, mut high, mut s) = (-1.0_f64, 1.0_f64, 0.0);
    for _ in 0..100 {
        let [value, slope, bend] = cubic(s);
        *(if value > 0.0 { &mut low } else { &mut high }) = s;
        let next = s - value * slope / (slope * slope - value * bend);
        // The error after a step is of the order of its cube.
        if value.abs() * (bend.abs() - slope) < 1e-6 * slope * slope && slope < 0.0 {
            return next;
        }
        s = if next > low && next < high { next } else { low.midpoint(high) };
        if high - low <= f64::EPSILON {
            break;
        }
    }
    s
}

/// Removes the negative rounding of entries that are 0, and leaves NaN to be noticed.
fn tidy(r: Square) -> Square {
    r.map(|row| row.map(|entry| if entry <= 0.0 { 0.0 } else { entry }))
}

/// The rate matrix of a stable chain with two phases and any number of blocks. The caller checks
/// the result.
pub(super) fn any_order(blocks: &[Square]) -> Square {
    let entry = |i: usize, j: usize| blocks.iter().map(|block| block[i][j]).collect::<Vec<_>>();
    let v = [0, 1].map(|i| {
        let mut v = vec![0.0; blocks.len() - 1];
        let mut falling = 0.0;
        for k in (1..v.len()).rev() {
            falling += two_by_two::total(blocks[k + 1][i]);
            v[k] = falling;
        }
        v[0] = -two_by_two::total(blocks[0][i]);
        v
    });
    // det A(z) / (z - 1), of degree 2N - 1, lowest power first.
    let mut polynomial = multiply(&multiply(&v[0], &v[1]), &[-1.0, 1.0]);
    for part in [multiply(&entry(0, 1), &v[1]), multiply(&entry(1, 0), &v[0])] {
        polynomial.iter_mut().zip(part).for_each(|(sum, coefficient)| *sum -= coefficient);
    }

    // Between the larger root and 1, and nowhere below, both eigenvalues of A(z) are negative.
    let diagonal: Vec<f64> = blocks.iter().map(|block| block[0][0] + block[1][1]).collect();
    let larger = search::bisect(0.0, 1.0, |z| evaluate(&diagonal, z) < 0.0 && evaluate(&polynomial, z) < 0.0);
    // Dividing it out keeps the sum and product of the roots accurate even when they coincide.
    for k in (1..polynomial.len() - 1).rev() {
        polynomial[k] += larger * polynomial[k + 1];
    }
    let smaller = search::bisect(-1.0, 1.0, |z| evaluate(&polynomial[1..], z) < 0.0);

    // R^k = a R + b I.
    let (mut a, mut b) = (0.0, 1.0);
    let (mut linear, mut constant) = ([[0.0; 2]; 2], [[0.0; 2]; 2]);
    for &block in blocks {
        linear = two_by_two::plus(linear, a, block);
        constant = two_by_two::plus(constant, -b, block);
        (a, b) = ((larger + smaller) * a + b, -larger * smaller * a);
    }
    tidy(two_by_two::product(constant, two_by_two::inverse(linear)))
}

fn multiply(a: &[f64], b: &[f64]) -> Vec<f64> {
    let mut product = vec![0.0; a.len() + b.len() - 1];
    for (i, a) in a.iter().enumerate() {
        product[i..].iter_mut().zip(b).for_each(|(sum, b)| *sum += a * b);
    }
    product
}

fn evaluate(polynomial: &[f64], z: f64) -> f64 {
    polynomial.iter().rev().fold(0.0, |sum, coefficient| sum * z + coefficient)
}
