//! Exact derivatives with respect to the thresholds, from one more pair of sweeps.
//!
//! Let `J` be the long-run mean of a reward rate `k`, and `V_u(x)` the relative value of starting at
//! level `x` in state `u`. With `F` the flux and `f` the total density,
//!
//! ```text
//! dJ/dx_i = H(x_i-) - H(x_i+),    H = (k - J) f + F A V = -F V'.
//! ```
//!
//! `V` solves the transpose of the equations that the density solves, so the inverses from that
//! sweep serve again. It is held in the scale of each edge, where it neither overflows nor vanishes.

use super::dense::{Row, add_scaled, apply, combine, dot, scaled};
use super::method::{Measure, Tail};
use super::spectrum::Spectrum;
use super::sweep::{Edge, Sweep};

impl<const N: usize> Sweep<'_, N> {
    /// The mean power. `share` is one over the total time of the last solution.
    pub(super) fn measure_power(&mut self, share: f64, measure: &mut Measure) {
        let buffer = self.buffer;
        let mean = share * self.total(|region| buffer.power[region], |edge, state| buffer.resting_power(edge, state));
        for (region, below) in self.regions.iter_mut().zip(&self.edges) {
            region.reward = scaled(buffer.power[below.index] - mean, &region.mode_time);
        }
        self.gather(|edge, state| buffer.resting_power(edge.index, state) - mean);
        measure.value = mean;
        self.differentiate(share, measure, |edge| [edge.index - 1, edge.index].map(|i| buffer.power[i] - mean));
    }

    /// The weighted sum of `tails`. A threshold exactly at a backlog counts as just below it.
    pub(super) fn measure_tails(&mut self, share: f64, tails: &[Tail], measure: &mut Measure) {
        let weight = |edge: &Edge<N>| -> f64 {
            tails.iter().take_while(|tail| tail.backlog < edge.level).map(|tail| tail.weight).sum()
        };
        let mut total: f64 = 0.0;
        let (mut ahead, mut passed) = (tails.iter().peekable(), 0.0);
        for (region, edges) in self.regions.iter_mut().zip(self.edges.windows(2)) {
            while let Some(tail) = ahead.next_if(|tail| tail.backlog <= edges[0].level) {
                passed += tail.weight;
            }
            region.reward = scaled(passed, &region.mode_time);
            while let Some(tail) = ahead.next_if(|tail| tail.backlog < edges[1].level) {
                for (reward, density) in region.reward.iter_mut().zip(&region.density).take(region.modes) {
                    *reward += tail.weight * density.integral_above(tail.backlog - edges[0].level, region.width);
                }
                passed += tail.weight;
            }
            total += dot(&region.mix, &region.reward).max(0.0);
        }
        for edge in &self.edges {
            edge.rests().for_each(|(_, time)| total += time * weight(edge));
        }
        let mean = share * total;
        self.regions.iter_mut().for_each(|region| add_scaled(&mut region.reward, -mean, &region.mode_time));
        self.gather(|edge, _| weight(edge) - mean);
        measure.value = mean;
        self.differentiate(share, measure, |edge| [weight(edge) - mean; 2]);
    }

    /// Going down, adds to each region's reward and each edge's all that is earned above it.
    fn gather(&mut self, resting_rate: impl Fn(&Edge<N>, usize) -> f64) {
        let mut rises = [0.0; N];
        for (k, edge) in self.edges.iter_mut().enumerate().rev() {
            let mut each: Row<N> = std::array::from_fn(|u| if u < edge.resting.start { rises[u] } else { 0.0 });
            (edge.resting.start..edge.followed).for_each(|state| each[state] = edge.scale * resting_rate(edge, state));
            edge.accumulate(&each);
            if let Some(region) = k.checked_sub(1).map(|k| &mut self.regions[k]) {
                add_scaled(&mut region.reward, 1.0, &apply(&region.top, &edge.reward));
                rises = apply(&region.response, &region.reward);
            }
        }
    }

    /// Going up, finds `V` on each edge and the jump in `H` across it. `rates` gives `k - J` just
    /// below and just above an edge.
    fn differentiate(&self, share: f64, measure: &mut Measure, rates: impl Fn(&Edge<N>) -> [f64; 2]) {
        let mut value = self.edges[0].reward;
        for (k, (region, edge)) in self.regions.iter().zip(&self.edges[1..]).enumerate() {
            if edge.level.is_infinite() {
                break;
            }
            // `V` is free up to a constant on each edge: it is 0 in the last state.
            let Spectrum { rising, first_falling, .. } = *region.spectrum;
            let falling = std::array::from_fn(|v| if v >= first_falling { value[v] } else { 0.0 });
            let mut unexplained = region.reward;
            add_scaled(&mut unexplained, -1.0, &apply(&region.bottom, &falling));
            let solved = apply(&region.response, &unexplained);
            let falling = std::array::from_fn(|v| match (v + rising).checked_sub(first_falling) {
                Some(i) if v >= first_falling && i < N => -solved[i],
                _ => 0.0,
            });
            value = falling;
            for (u, value) in value.iter_mut().enumerate().take(edge.followed) {
                *value = edge.reward[u] + dot(&edge.exit[u], &falling);
            }

            let [rate_below, rate_above] = rates(edge).map(|rate| rate * edge.scale);
            let below = Side::new(region.spectrum, combine(&region.mix, &region.top), &value, rate_below);
            let above = self.regions.get(k + 1).map_or(Side::EMPTY, |next| {
                Side::new(next.spectrum, combine(&next.mix, &next.bottom), &value, rate_above)
            });
            measure.slope[edge.index - 1] = share * (dot(&below.flux, &below.fall) - dot(&above.flux, &above.fall));
            measure.kink[edge.index - 1] = share * edge.scale * (below.density - above.density).max(0.0);
            // The second derivative at an optimum if the other states' return is held fixed, which for
            // an on-off source is exact.
            measure.curvature[edge.index - 1] =
                share * (dot(&above.growth, &below.fall) - dot(&below.growth, &above.fall));
        }
    }
}

/// `f`, `F`, `F'` and `-V'` on one side of an edge.
struct Side<const N: usize> {
    density: f64,
    flux: Row<N>,
    growth: Row<N>,
    fall: Row<N>,
}

impl<const N: usize> Side<N> {
    const EMPTY: Self = Self { density: 0.0, flux: [0.0; N], growth: [0.0; N], fall: [0.0; N] };

    fn new(spectrum: &Spectrum<N>, flux: Row<N>, value: &Row<N>, rate: f64) -> Self {
        let mut fall = apply(&spectrum.flow, value);
        add_scaled(&mut fall, rate, &spectrum.density_per_flux);
        Self { density: dot(&flux, &spectrum.density_per_flux), flux, growth: combine(&flux, &spectrum.flow), fall }
    }
}
