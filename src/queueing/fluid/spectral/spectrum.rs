//! The modes of the density at one speed. Nothing here depends on the thresholds.
//!
//! With drifts `d_u = r_u - c`, the flux `F_u = d_u * density_u` obeys `F' = F A` with
//! `A = diag(1/d) Q`. As much fluid crosses a level upwards as downwards, so `F` sums to 0. Using
//! that to drop one coordinate removes the zero eigenvalue of `A`, and a region with zero mean drift
//! needs no special case.

use super::dense::{Matrix, Row, absorb, add_scaled, combine, dot, scaled};
use super::eigen;
use crate::queueing::fluid::density::exponential::Complex;
use crate::queueing::fluid::source::Source;

/// A drift that is this small a share of the speed gives one eigenvalue so large that its rounding
/// error shows in the others.
const LEAST_DRIFT: f64 = 1e-5;

/// The modes of a region in which the level can both rise and fall.
///
/// The modes before the slow one decay upwards, and those after it decay downwards.
#[derive(Debug)]
pub(super) struct Spectrum<const N: usize> {
    /// The level rises in the states before this one, which is also the number of modes up to and
    /// including the slow one.
    pub rising: usize,
    /// The level falls in the states from this one on.
    pub first_falling: usize,
    pub modes: usize,
    /// The eigenvalue of each mode.
    pub rates: [Complex; N],
    /// The total density of each mode.
    pub density: [Complex; N],
    flux_re: Matrix<N>,
    flux_im: Matrix<N>,
    /// `A`, with the states of zero drift censored.
    pub flow: Matrix<N>,
    /// The total density that comes with a unit of flux in each state.
    pub density_per_flux: Row<N>,
}

impl<const N: usize> Spectrum<N> {
    /// The modes at `speed`, unless they are too ill-conditioned to use.
    pub fn new(source: &Source, generator: &Matrix<N>, speed: f64) -> Option<Self> {
        let (rising, first_falling) = (source.rising(speed), source.first_falling(speed));
        let (mut flow, mut density_per_flux) = censor(generator, rising, first_falling);
        let mut moving = [0; N];
        let mut modes = 0;
        for u in (0..rising).chain(first_falling..source.states()) {
            let per_drift = (source.rates[u] - speed).recip();
            if per_drift.abs() * speed * LEAST_DRIFT > 1.0 {
                return None;
            }
            flow[u] = scaled(per_drift, &flow[u]);
            density_per_flux[u] *= per_drift;
            moving[modes] = u;
            modes += 1;
        }

        // Dropping the calmest coordinate disturbs the other rows least.
        modes -= 1;
        let pace = |i: usize| flow[moving[i]][moving[i]].abs();
        let calmest = (0..modes).fold(modes, |best, i| if pace(i) < pace(best) { i } else { best });
        moving.swap(calmest, modes);
        let (kept, dropped) = (&moving[..modes], moving[modes]);
        let mut reduced = [[0.0; N]; N];
        for (row, &u) in reduced.iter_mut().zip(kept) {
            row.iter_mut().zip(kept).for_each(|(entry, &v)| *entry = flow[u][v] - flow[dropped][v]);
        }
        let pairs = eigen::decompose(&reduced, modes)?;

        let restore = |vector: &Row<N>| {
            let mut flux = [0.0; N];
            kept.iter().zip(vector).for_each(|(&u, &value)| flux[u] = value);
            flux[dropped] = -vector.iter().sum::<f64>();
            flux
        };
        let (mut flux_re, mut flux_im, mut density) = ([[0.0; N]; N], [[0.0; N]; N], [Complex::default(); N]);
        for j in 0..modes {
            flux_re[j] = restore(&pairs.re[j]);
            density[j].re = dot(&flux_re[j], &density_per_flux);
            if pairs.values[j].im != 0.0 {
                flux_im[j] = restore(&pairs.im[j]);
                density[j].im = dot(&flux_im[j], &density_per_flux);
            }
        }
        let rates = pairs.values;
        // The slow mode is a Perron root, so only rounding can make it complex.
        let spectrum = Self { rising, first_falling, modes, rates, density, flux_re, flux_im, flow, density_per_flux };
        (rates[rising - 1].im == 0.0).then_some(spectrum)
    }

    /// The rate at which the density grows with the level, far from any threshold.
    pub fn slow_rate(&self) -> f64 {
        self.rates[self.rising - 1].re
    }

    /// The flux of `mode` where its exponential equals `factor`.
    pub fn flux(&self, mode: usize, factor: Complex) -> Row<N> {
        let mut flux = scaled(factor.re, &self.flux_re[mode]);
        if factor.im != 0.0 {
            add_scaled(&mut flux, -factor.im, &self.flux_im[mode]);
        }
        flux
    }
}

/// The generator with the clock stopped in the states `start..end`, and the real time that passes
/// in each other state for a unit of that clock.
fn censor<const N: usize>(generator: &Matrix<N>, start: usize, end: usize) -> (Matrix<N>, Row<N>) {
    let (mut censored, mut clock) = (*generator, [1.0; N]);
    if start == end {
        return (censored, clock);
    }
    // `absorb` eliminates leading states, so rotate the still ones to the front and back again.
    let (mut exit, mut stay) = (*generator, [[0.0; N]; N]);
    exit.rotate_left(start);
    exit.iter_mut().for_each(|row| row.rotate_left(start));
    absorb(&mut exit, &mut stay, end - start);
    exit.iter_mut().for_each(|row| row.rotate_right(start));
    for (u, row) in censored.iter_mut().enumerate() {
        if (start..end).contains(&u) {
            (*row, clock[u]) = ([0.0; N], 0.0);
            continue;
        }
        let entering = &generator[u][start..end];
        row[start..end].fill(0.0);
        add_scaled(row, 1.0, &combine(entering, &exit));
        clock[u] += combine(entering, &stay).iter().sum::<f64>();
        row[u] = 0.0;
        row[u] = -row.iter().sum::<f64>();
    }
    (censored, clock)
}
