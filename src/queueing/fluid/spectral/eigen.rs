//! Left eigenpairs of a small real matrix.

use nalgebra::{ComplexField, DMatrix, Schur};

use super::dense::{Matrix, Row, add_scaled, combine, dot, inverse, scaled};
use crate::queueing::fluid::density::exponential::Complex;

/// The largest error in an eigenpair's equation, relative to the size of its terms.
const RESIDUAL_LIMIT: f64 = 1e-11;
/// Eigenvectors that are more nearly dependent than this would cost over five digits.
const CONDITION_LIMIT: f64 = 1e5;
const SCHUR_STEPS_PER_ROW: usize = 60;

/// The solutions of `F' = F A` are the real combinations of `Re((re[j] + i im[j]) e^(values[j] y))`.
///
/// A conjugate pair appears as one eigenvalue twice, with the vectors `v` and `-i v`. The values
/// ascend by real part.
pub(super) struct Eigenpairs<const N: usize> {
    pub values: [Complex; N],
    pub re: Matrix<N>,
    pub im: Matrix<N>,
}

/// Decomposes the leading `size` rows and columns, unless that cannot be done accurately.
pub(super) fn decompose<const N: usize>(matrix: &Matrix<N>, size: usize) -> Option<Eigenpairs<N>> {
    let accurate = |pairs: &Eigenpairs<N>| pairs.are_accurate(matrix, size);
    by_formula(matrix, size).filter(accurate).or_else(|| by_iteration(matrix, size).filter(accurate))
}

impl<const N: usize> Eigenpairs<N> {
    fn zero() -> Self {
        Self { values: [Complex::default(); N], re: [[0.0; N]; N], im: [[0.0; N]; N] }
    }

    fn are_accurate(&self, matrix: &Matrix<N>, size: usize) -> bool {
        let norm = |row: &Row<N>| row.iter().map(|value| value.abs()).sum::<f64>();
        let row_norms: Row<N> = std::array::from_fn(|u| norm(&matrix[u]));
        let solves = |j: usize| {
            let mut residual = combine(&self.re[j], matrix);
            add_scaled(&mut residual, -self.values[j].re, &self.re[j]);
            add_scaled(&mut residual, self.values[j].im, &self.im[j]);
            let terms: f64 = (0..N).map(|u| (self.re[j][u].abs() + self.im[j][u].abs()) * row_norms[u]).sum();
            norm(&residual) <= RESIDUAL_LIMIT * terms
        };
        size == 1 || (0..size).all(solves) && inverse(self.re, size).iter().all(|row| norm(row) < CONDITION_LIMIT)
    }
}

/// Up to three real eigenvalues, from the characteristic polynomial. This is the governor's case,
/// and many times cheaper than iteration.
fn by_formula<const N: usize>(matrix: &Matrix<N>, size: usize) -> Option<Eigenpairs<N>> {
    let mut pairs = Eigenpairs::zero();
    let a: Matrix<3> = std::array::from_fn(|u| std::array::from_fn(|v| if u.max(v) < N { matrix[u][v] } else { 0.0 }));
    let trace = a[0][0] + a[1][1] + a[2][2];
    let minor = |u: usize, v: usize| a[u][u] * a[v][v] - a[u][v] * a[v][u];
    let roots = match size {
        1 => {
            (pairs.values[0], pairs.re[0][0]) = (trace.into(), 1.0);
            return Some(pairs);
        }
        2 => quadratic_roots(trace, minor(0, 1)).map(|[low, high]| [low, high, 0.0])?,
        3 => {
            let determinant = dot(&a[0], &cross(&a[1], &a[2]));
            cubic_roots(trace, minor(0, 1) + minor(0, 2) + minor(1, 2), determinant)?
        }
        _ => return None,
    };
    for (j, &root) in roots[..size].iter().enumerate() {
        // A left eigenvector is normal to every column of `A - root I`.
        let mut columns: Matrix<3> = std::array::from_fn(|v| std::array::from_fn(|u| a[u][v]));
        (0..3).for_each(|v| columns[v][v] = if v < size { columns[v][v] - root } else { 1.0 });
        let (mut vector, mut largest) = ([0.0; 3], 0.0);
        for (first, second) in [(0, 2), (1, 2), (0, 1)].into_iter().take(if size == 2 { 2 } else { 3 }) {
            let normal = cross(&columns[first], &columns[second]);
            let length = normal.iter().map(|value| value.abs()).sum();
            if length > largest {
                (vector, largest) = (normal, length);
            }
        }
        pairs.values[j] = root.into();
        pairs.re[j].iter_mut().zip(scaled(largest.recip(), &vector)).for_each(|(entry, value)| *entry = value);
    }
    Some(pairs)
}

fn cross(a: &Row<3>, b: &Row<3>) -> Row<3> {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

/// The distinct real numbers with this sum and product, ascending.
fn quadratic_roots(sum: f64, product: f64) -> Option<[f64; 2]> {
    let discriminant = sum * sum - 4.0 * product;
    (discriminant > 0.0).then(|| {
        let larger = 0.5 * (sum + discriminant.sqrt().copysign(sum));
        if larger > 0.0 { [product / larger, larger] } else { [larger, product / larger] }
    })
}

/// The roots of `x^3 - sum x^2 + pairs x - product`, ascending, if they are real and distinct.
/// Viete's formula gives the largest in size; dividing that one out keeps the small ones accurate.
fn cubic_roots(sum: f64, pairs: f64, product: f64) -> Option<[f64; 3]> {
    let mean = sum / 3.0;
    let radius = (mean * mean - pairs / 3.0).sqrt();
    let cosine = (mean * mean * mean + 0.5 * (product - mean * pairs)) / (radius * radius * radius);
    let cos = (cosine.clamp(-1.0, 1.0).acos() / 3.0).cos();
    let highest = mean + 2.0 * radius * cos;
    let lowest = mean - radius * (cos + (3.0 * (1.0 - cos * cos)).sqrt());
    let outer = if highest > -lowest { highest } else { lowest };
    let [low, high] = quadratic_roots((pairs - product / outer) / outer, product / outer)?;
    Some(if outer > high { [low, high, outer] } else { [outer, low, high] })
}

/// Eigenvalues from the Schur form, and vectors by inverse iteration.
fn by_iteration<const N: usize>(matrix: &Matrix<N>, size: usize) -> Option<Eigenpairs<N>> {
    let dynamic = DMatrix::from_fn(size, size, |u, v| matrix[u][v]);
    let norm = dynamic.amax();
    if !(norm > 0.0 && dynamic.iter().all(|value| value.is_finite())) {
        return None;
    }
    let schur = Schur::try_new(dynamic, f64::EPSILON, SCHUR_STEPS_PER_ROW * size)?;
    let mut values: Vec<Complex> = schur.complex_eigenvalues().iter().copied().filter(|z| z.im >= 0.0).collect();
    if values.iter().map(|z| if z.im > 0.0 { 2 } else { 1 }).sum::<usize>() != size {
        return None;
    }
    values.sort_by(|a, b| a.re.total_cmp(&b.re));

    let mut pairs = Eigenpairs::zero();
    let mut j = 0;
    for value in values {
        pairs.values[j] = value;
        if value.im == 0.0 {
            pairs.re[j] = eigenvector(matrix, size, value.re, norm, j);
            j += 1;
        } else {
            let vector = eigenvector(matrix, size, value, norm, j);
            (pairs.re[j], pairs.im[j]) = (vector.map(|z| z.re), vector.map(|z| z.im));
            (pairs.values[j + 1], pairs.re[j + 1], pairs.im[j + 1]) = (value, pairs.im[j], scaled(-1.0, &pairs.re[j]));
            j += 2;
        }
    }
    Some(pairs)
}

/// Two steps of inverse iteration. Each `seed` starts elsewhere, so that a repeated eigenvalue gets
/// independent vectors if it has them.
fn eigenvector<T, const N: usize>(matrix: &Matrix<N>, size: usize, value: T, norm: f64, seed: usize) -> [T; N]
where
    T: ComplexField<RealField = f64> + Copy,
{
    const GOLDEN_RATIO: f64 = 1.618_033_988_749_895;
    let size = size.min(N);
    let mut factors: [[T; N]; N] = std::array::from_fn(|v| std::array::from_fn(|u| T::from_real(matrix[u][v])));
    (0..size).for_each(|k| factors[k][k] -= value);
    let mut pivots = [0; N];
    for k in 0..size {
        let larger = |best: usize, i: usize| if factors[i][k].norm1() > factors[best][k].norm1() { i } else { best };
        pivots[k] = (k + 1..size).fold(k, larger);
        factors.swap(k, pivots[k]);
        if factors[k][k].norm1() < f64::EPSILON * norm {
            factors[k][k] = T::from_real(f64::EPSILON * norm);
        }
        let (done, below) = factors[..size].split_at_mut(k + 1);
        for row in below {
            let factor = row[k] / done[k][k];
            row[k] = factor;
            (k + 1..size).for_each(|v| row[v] -= factor * done[k][v]);
        }
    }

    let mut vector = [T::zero(); N];
    (0..size).for_each(|u| vector[u] = T::from_real((((seed + 1) * (u + 1).pow(2)) as f64 * GOLDEN_RATIO) % 1.0 - 0.5));
    for _ in 0..2 {
        (0..size).for_each(|k| vector.swap(k, pivots[k]));
        for k in 0..size {
            vector[k] = (0..k).fold(vector[k], |sum, v| sum - factors[k][v] * vector[v]);
        }
        for k in (0..size).rev() {
            vector[k] = (k + 1..size).fold(vector[k], |sum, v| sum - factors[k][v] * vector[v]) / factors[k][k];
        }
        let length: f64 = vector.iter().map(|entry| entry.norm1()).sum();
        vector = vector.map(|entry| entry.unscale(length));
    }
    vector
}
