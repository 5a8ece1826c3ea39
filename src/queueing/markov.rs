//! Finite Markov chains.

use std::borrow::Cow;

use nalgebra::DMatrix;

/// The stationary vector of a chain with one closed class, by the elimination of Grassmann, Taksar
/// and Heyman. The diagonal is ignored, so `rates` may be a generator or a transition matrix.
/// Nothing is subtracted, which keeps small probabilities accurate.
pub(super) fn stationary(mut rates: DMatrix<f64>) -> Vec<f64> {
    let n = rates.nrows();
    let mut leaving = vec![0.0; n];
    for k in (1..n).rev() {
        leaving[k] = (0..k).map(|j| rates[(k, j)]).sum();
        for j in 0..k {
            if rates[(k, j)] > 0.0 {
                let onward = rates[(k, j)] / leaving[k];
                for i in 0..k {
                    rates[(i, j)] += rates[(i, k)] * onward;
                }
            }
        }
    }
    let mut law = vec![1.0; n];
    for k in 1..n {
        let entering: f64 = (0..k).map(|i| law[i] * rates[(i, k)]).sum();
        // With no way back, the earlier states are transient.
        let (earlier, own) = if leaving[k] > 0.0 {
            (leaving[k] / (leaving[k] + entering), entering / (leaving[k] + entering))
        } else {
            (0.0, 1.0)
        };
        law[..k].iter_mut().for_each(|p| *p *= earlier);
        law[k] = own;
    }
    law
}

/// The sets of states that are never left, each in ascending order.
pub(super) fn closed_classes(rates: &DMatrix<f64>) -> Vec<Vec<usize>> {
    let n = rates.nrows();
    let spread = |start: usize, seen: &mut [bool], linked: &dyn Fn(usize, usize) -> bool| {
        seen[start] = true;
        let mut open = vec![start];
        while let Some(state) = open.pop() {
            for (other, seen) in seen.iter_mut().enumerate() {
                if !*seen && linked(state, other) {
                    *seen = true;
                    open.push(other);
                }
            }
        }
    };
    let forward = |from, to| rates[(from, to)] > 0.0;
    let backward = |to, from| rates[(from, to)] > 0.0;
    // A root of a backward search can lead only to later roots. So one that leads to none of them
    // lies in a closed class.
    let (mut seen, mut roots) = (vec![false; n], Vec::new());
    for state in 0..n {
        if !seen[state] {
            spread(state, &mut seen, &backward);
            roots.push(state);
        }
    }
    let (mut drains, mut classes) = (vec![false; n], Vec::new());
    for &root in roots.iter().rev() {
        if !drains[root] {
            spread(root, &mut drains, &backward);
            let mut inside = vec![false; n];
            spread(root, &mut inside, &forward);
            classes.push((0..n).filter(|&state| inside[state]).collect());
        }
    }
    classes
}

/// The stationary vector, or `None` if it depends on where the chain starts.
pub(super) fn unique_stationary(rates: DMatrix<f64>) -> Option<Vec<f64>> {
    (closed_classes(&rates).len() == 1).then(|| stationary(rates))
}

/// The mean time in each state (column) from each start (row), for a chain that moves at `rates`,
/// whose diagonal is ignored, and ends at the rates `exit`. `None` if it may never end.
///
/// This inverts minus the generator by Gauss-Jordan elimination. Each pivot is rebuilt as a sum of
/// rates, so nothing is subtracted.
pub(super) fn sojourn(rates: &DMatrix<f64>, exit: &[f64]) -> Option<DMatrix<f64>> {
    let n = rates.nrows();
    let (mut table, mut exit) = (rates.clone(), exit.to_vec());
    let mut through = vec![0.0; n];
    for k in 0..n {
        let leaving = exit[k] + (k + 1..n).map(|j| table[(k, j)]).sum::<f64>();
        if !leaving.is_normal() {
            return None;
        }
        // Columns before k hold times by now, and columns after k still hold rates.
        through.copy_from_slice(table.column(k).as_slice());
        through[k] = 0.0;
        table.column_mut(k).fill(0.0);
        table[(k, k)] = 1.0;
        for column in table.as_mut_slice().chunks_exact_mut(n) {
            let onward = column[k] / leaving;
            if onward != 0.0 {
                column.iter_mut().zip(&through).for_each(|(entry, rate)| *entry += rate * onward);
                column[k] = onward;
            }
        }
        let ending = exit[k] / leaving;
        exit.iter_mut().zip(&through).for_each(|(exit, rate)| *exit += rate * ending);
    }
    Some(table)
}

/// The sum of each row.
pub(super) fn row_totals(matrix: &DMatrix<f64>) -> Vec<f64> {
    matrix.row_iter().map(|row| row.sum()).collect()
}

/// `row * matrix`.
pub(super) fn times(row: &[f64], matrix: &DMatrix<f64>) -> Vec<f64> {
    matrix.column_iter().map(|column| column.iter().zip(row).map(|(a, b)| a * b).sum()).collect()
}

/// `row * matrix^steps`, squaring the matrix while that is cheaper than stepping.
pub(super) fn advance(row: &[f64], matrix: &DMatrix<f64>, mut steps: usize) -> Vec<f64> {
    let (mut row, mut power) = (row.to_vec(), Cow::Borrowed(matrix));
    while steps > 2 * row.len() {
        if steps % 2 == 1 {
            row = times(&row, &power);
        }
        power = Cow::Owned(&*power * &*power);
        steps /= 2;
    }
    (0..steps).fold(row, |row, _| times(&row, &power))
}
