//! Finite Markov chains.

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
