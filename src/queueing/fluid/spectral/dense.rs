//! Small matrices of a fixed capacity `N`, padded with zeros.
//!
//! The blocks that the sweep works on change size from region to region. Working on whole padded
//! rows keeps them off the heap and lets the compiler unroll every inner loop.

pub(super) type Row<const N: usize> = [f64; N];
pub(super) type Matrix<const N: usize> = [[f64; N]; N];

pub(super) fn dot<const N: usize>(left: &Row<N>, right: &Row<N>) -> f64 {
    left.iter().zip(right).map(|(a, b)| a * b).sum()
}

pub(super) fn scaled<const N: usize>(factor: f64, row: &Row<N>) -> Row<N> {
    std::array::from_fn(|i| factor * row[i])
}

/// `target += factor * row`.
pub(super) fn add_scaled<const N: usize>(target: &mut Row<N>, factor: f64, row: &Row<N>) {
    target.iter_mut().zip(row).for_each(|(sum, value)| *sum += factor * value);
}

/// The sum of `rows`, each times its weight: a row vector times a matrix.
pub(super) fn combine<const N: usize>(weights: &[f64], rows: &[Row<N>]) -> Row<N> {
    let mut sum = [0.0; N];
    weights.iter().zip(rows).for_each(|(&weight, row)| add_scaled(&mut sum, weight, row));
    sum
}

/// A matrix times a column vector.
pub(super) fn apply<const N: usize>(matrix: &Matrix<N>, column: &Row<N>) -> Row<N> {
    std::array::from_fn(|i| dot(&matrix[i], column))
}

/// The inverse of the leading `size` rows and columns, by Gauss-Jordan elimination with partial
/// pivoting. A singular matrix gives entries that are not finite.
pub(super) fn inverse<const N: usize>(mut matrix: Matrix<N>, size: usize) -> Matrix<N> {
    let size = size.min(N);
    let mut inverse = [[0.0; N]; N];
    (0..size).for_each(|k| inverse[k][k] = 1.0);
    for k in 0..size {
        let pivot = (k + 1..size).fold(k, |best, i| if matrix[i][k].abs() > matrix[best][k].abs() { i } else { best });
        if pivot != k {
            matrix.swap(k, pivot);
            inverse.swap(k, pivot);
        }
        let factor = matrix[k][k].recip();
        let (row, inverse_row) = (scaled(factor, &matrix[k]), scaled(factor, &inverse[k]));
        for i in 0..size {
            let factor = -matrix[i][k];
            add_scaled(&mut matrix[i], factor, &row);
            add_scaled(&mut inverse[i], factor, &inverse_row);
        }
        (matrix[k], inverse[k]) = (row, inverse_row);
    }
    inverse
}

/// Follows a Markov chain until it leaves the states before `end`.
///
/// `rows` holds rates or probabilities of jumps; its diagonal is ignored. Its first `end` rows
/// become the law of the state in which the chain leaves, and those of `stay` the mean time (for
/// rates) or number of visits (for probabilities) in each state until then. Nothing is subtracted.
pub(super) fn absorb<const N: usize>(rows: &mut Matrix<N>, stay: &mut Matrix<N>, end: usize) {
    let end = end.min(N);
    for (k, row) in stay[..end].iter_mut().enumerate() {
        *row = [0.0; N];
        row[k] = 1.0;
    }
    for k in 0..end {
        rows[k][k] = 0.0;
        let factor = rows[k].iter().sum::<f64>().recip();
        let (row, stay_row) = (scaled(factor, &rows[k]), scaled(factor, &stay[k]));
        (rows[k], stay[k]) = (row, stay_row);
        for i in (0..end).filter(|&i| i != k) {
            let entering = std::mem::take(&mut rows[i][k]);
            add_scaled(&mut rows[i], entering, &row);
            add_scaled(&mut stay[i], entering, &stay_row);
        }
    }
}
