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
use super::spectrum::Spectrum;
use super::sweep::{Edge, Region, Sweep};
use crate::queueing::fluid::method::{Measure, Tail};

/// One value for the power and one for the tails, which share the sweeps.
type Both<T> = [T; 2];

/// The working memory of the sweeps: an entry for each edge and the region above it.
#[derive(Default)]
pub(super) struct Adjoint<const N: usize>(Vec<Rewards<N>>);

#[derive(Clone, Copy)]
struct Rewards<const N: usize> {
    /// The weight of the tails whose backlog is below the edge. A threshold exactly at a backlog
    /// counts as just below it.
    weight: f64,
    /// From each followed state, the reward until the level falls from the edge.
    edge: Both<Row<N>>,
    /// The reward of each mode, in the region and above it.
    modes: Both<Row<N>>,
}

impl<const N: usize> Adjoint<N> {
    /// Measures the power and the tails. `share` is one over the total time in `sweep`.
    pub fn measure(&mut self, sweep: &Sweep<N>, share: f64, tails: &[Tail], mut measures: Both<&mut Measure>) {
        self.0.resize(sweep.edges.len(), Rewards { weight: 0.0, edge: [[0.0; N]; 2], modes: [[0.0; N]; 2] });
        let means = self.earn(sweep, tails).map(|total| share * total);
        (measures[0].value, measures[1].value) = (means[0], means[1]);
        self.gather(sweep, means);
        self.differentiate(sweep, share, means, &mut measures);
    }

    /// Finds what each mode earns within its region, and returns the totals.
    fn earn(&mut self, sweep: &Sweep<N>, tails: &[Tail]) -> Both<f64> {
        let (mut ahead, mut passed, mut totals) = (tails.iter().peekable(), 0.0, [0.0; 2]);
        for (k, (edge, rewards)) in sweep.edges.iter().zip(&mut self.0).enumerate() {
            while let Some(tail) = ahead.next_if(|tail| tail.backlog < edge.level) {
                passed += tail.weight;
            }
            rewards.weight = passed;
            for (state, time) in edge.rests() {
                add_scaled(&mut totals, time, &[sweep.buffer.resting_power(edge.index, state), passed]);
            }
            let Some(region) = sweep.regions.get(k) else { break };
            rewards.modes = [sweep.buffer.power[edge.index], passed].map(|rate| scaled(rate, &region.mode_time));
            while let Some(tail) = ahead.next_if(|tail| tail.backlog < sweep.edges[k + 1].level) {
                for (reward, density) in rewards.modes[1].iter_mut().zip(&region.density).take(region.modes) {
                    *reward += tail.weight * density.integral_above(tail.backlog - edge.level, region.width);
                }
                passed += tail.weight;
            }
            add_scaled(&mut totals, 1.0, &rewards.modes.map(|modes| dot(&region.mix, &modes).max(0.0)));
        }
        totals
    }

    /// Going down, subtracts the means and adds to each reward all that is earned above.
    fn gather(&mut self, sweep: &Sweep<N>, means: Both<f64>) {
        let mut above = [[0.0; N]; 2];
        for (k, (edge, rewards)) in sweep.edges.iter().zip(&mut self.0).enumerate().rev() {
            let mut each = [[0.0; N]; 2];
            if let Some(region) = sweep.regions.get(k) {
                for (i, modes) in rewards.modes.iter_mut().enumerate() {
                    add_scaled(modes, -means[i], &region.mode_time);
                    add_scaled(modes, 1.0, &apply(&region.top, &above[i]));
                    each[i] = only(apply(&region.response, modes), |u| u < edge.resting.start);
                }
            }
            let [power, tail] = &mut each;
            for state in edge.resting.start..edge.followed {
                power[state] = edge.scale * (sweep.buffer.resting_power(edge.index, state) - means[0]);
                tail[state] = edge.scale * (rewards.weight - means[1]);
            }
            rewards.edge = [edge.accumulate(&each[0]), edge.accumulate(&each[1])];
            above = rewards.edge;
        }
    }

    /// Going up, finds `V` on each edge and the jump in `H` across it.
    fn differentiate(&self, sweep: &Sweep<N>, share: f64, means: Both<f64>, measures: &mut Both<&mut Measure>) {
        let mut values = self.0[0].edge;
        let finite = sweep.edges[1..].iter().take_while(|edge| edge.level.is_finite());
        for (k, (region, edge)) in sweep.regions.iter().zip(finite).enumerate() {
            let (threshold, rewards) = (edge.index - 1, &self.0[k + 1]);
            let jump = Jump::new(region, sweep.regions.get(k + 1));
            let rates = [[sweep.buffer.power[threshold], sweep.buffer.power[edge.index]], [rewards.weight; 2]];
            for (i, (value, measure)) in values.iter_mut().zip(&mut *measures).enumerate() {
                *value = climb(region, edge, value, &self.0[k].modes[i], &rewards.edge[i]);
                let rates = rates[i].map(|rate| edge.scale * (rate - means[i]));
                measure.slope[threshold] = share * jump.slope.at(value, &rates);
                measure.curvature[threshold] = share * jump.curvature.at(value, &rates);
            }
            measures[1].kink[threshold] = share * edge.scale * jump.slope.at(&[0.0; N], &[1.0; 2]).max(0.0);
        }
    }
}

fn only<const N: usize>(row: Row<N>, keep: impl Fn(usize) -> bool) -> Row<N> {
    std::array::from_fn(|u| if keep(u) { row[u] } else { 0.0 })
}

/// `V` on the edge above `region`, from `V` below it. It is free up to a constant on each edge, and
/// is taken to be 0 in the last state.
fn climb<const N: usize>(
    region: &Region<N>,
    edge: &Edge<N>,
    below: &Row<N>,
    modes: &Row<N>,
    reward: &Row<N>,
) -> Row<N> {
    let Spectrum { rising, first_falling, .. } = *region.spectrum;
    let mut falling = [0.0; N];
    // With one falling state, there is nothing to find.
    if rising < region.modes {
        let mut unexplained = apply(&region.bottom, &only(*below, |v| v >= first_falling));
        add_scaled(&mut unexplained, -1.0, modes);
        let conditions = &region.response[rising..region.modes];
        falling[first_falling..].iter_mut().zip(conditions).for_each(|(value, mix)| *value = dot(mix, &unexplained));
    }
    std::array::from_fn(|u| if u < edge.followed { reward[u] + dot(&edge.exit[u], &falling) } else { falling[u] })
}

/// The derivatives at one threshold, for any reward.
struct Jump<const N: usize> {
    /// `H(x-) - H(x+)`.
    slope: Linear<N>,
    /// `F'(x-) V'(x+) - F'(x+) V'(x-)`: the second derivative at an optimum if the mix of states in
    /// which the level returns is held fixed. For an on-off source that is exact.
    curvature: Linear<N>,
}

/// A linear function of `V`, and of `k - J` below and above an edge.
struct Linear<const N: usize> {
    by_value: Row<N>,
    by_rate: Row<2>,
}

impl<const N: usize> Linear<N> {
    fn at(&self, value: &Row<N>, rates: &Row<2>) -> f64 {
        dot(&self.by_value, value) + dot(&self.by_rate, rates)
    }

    /// `first . (-V'(x-)) - second . (-V'(x+))`, given the spectra below and above.
    fn across(below: &Spectrum<N>, above: &Spectrum<N>, first: &Row<N>, second: &Row<N>) -> (Self, Both<Row<N>>) {
        let flowed = [combine(first, &below.flow), combine(second, &above.flow)];
        let by_value = std::array::from_fn(|u| flowed[0][u] - flowed[1][u]);
        let by_rate = [dot(first, &below.density_per_flux), -dot(second, &above.density_per_flux)];
        (Self { by_value, by_rate }, flowed)
    }
}

impl<const N: usize> Jump<N> {
    fn new(below: &Region<N>, above: Option<&Region<N>>) -> Self {
        let flux_below = combine(&below.mix, &below.top);
        let flux_above = above.map_or([0.0; N], |above| combine(&above.mix, &above.bottom));
        let (lower, upper) = (below.spectrum, above.unwrap_or(below).spectrum);
        let (slope, growth) = Linear::across(lower, upper, &flux_below, &flux_above);
        let growth_below = if above.is_some() { growth[0] } else { [0.0; N] };
        Self { slope, curvature: Linear::across(lower, upper, &growth[1], &growth_below).0 }
    }
}
