//! The steady state, from one sweep down the regions and one up.
//!
//! Going down, each edge learns in which state the level comes back after rising from it. That fixes
//! the mix of modes in the region below for any flux entering at its bottom. The lowest edge is then
//! a small Markov chain, and its stationary vector is carried up through the regions.
//!
//! The slow mode's growth across a region is kept apart as the `scale` of each edge, and every other
//! mode is 1 at the end where it is largest, so no exponential in the linear algebra exceeds 1.

use std::ops::Range;

use super::dense::{Matrix, Row, absorb, add_scaled, apply, combine, dot, inverse};
use super::spectrum::Spectrum;
use crate::queueing::fluid::buffer::{Buffer, level};
use crate::queueing::fluid::density::exponential::{Complex, Exponential, exp};

/// The live regions and the edges around them: `regions[k]` lies between `edges[k]` and
/// `edges[k + 1]`. An unbounded region has an edge at infinity, where nothing happens.
pub(super) struct Sweep<'a, const N: usize> {
    pub buffer: &'a Buffer,
    generator: &'a Matrix<N>,
    pub regions: Vec<Region<'a, N>>,
    pub edges: Vec<Edge<N>>,
}

/// Level 0 or a threshold.
pub(super) struct Edge<const N: usize> {
    pub index: usize,
    /// The level rises from here in the states before these, and falls in those after them.
    pub resting: Range<usize>,
    /// The states before this one are followed until the level falls. On the lowest edge, where it
    /// cannot, the last state stands in for the falling ones.
    pub followed: usize,
    pub level: f64,
    /// The factor between this edge's vectors and true probabilities.
    pub scale: f64,
    /// From each followed state, the law of the state in which the level falls from here.
    pub exit: Matrix<N>,
    /// From each followed state, the rises from here and the time at rest until then, by state.
    stay: Matrix<N>,
    /// The flux leaving in each rising state, and the time in each resting state.
    pub occupancy: Row<N>,
}

/// The space between two edges.
pub(super) struct Region<'a, const N: usize> {
    pub spectrum: &'a Spectrum<N>,
    pub width: f64,
    /// All the spectrum's modes, or only the decaying ones if the region is unbounded.
    pub modes: usize,
    /// The flux of each mode at either end, in the scale of the edge there.
    pub bottom: Matrix<N>,
    pub top: Matrix<N>,
    /// The mix of modes that meets each boundary condition alone: first a unit of flux entering in
    /// each rising state, then a unit of imbalance at the top in each falling state but the last.
    pub response: Matrix<N>,
    /// The density of each mode, and its integral.
    pub density: [Exponential; N],
    pub mode_time: Row<N>,
    /// How much of each mode there is.
    pub mix: Row<N>,
}

impl<const N: usize> Edge<N> {
    fn new(buffer: &Buffer, index: usize) -> Self {
        let resting = if index < buffer.speeds.len() { buffer.resting(index) } else { 0..0 };
        let followed = resting.end - usize::from(index == buffer.live.start);
        let (zeros, exit, stay) = ([0.0; N], [[0.0; N]; N], [[0.0; N]; N]);
        Self { index, resting, followed, level: 0.0, scale: 0.0, exit, stay, occupancy: zeros }
    }

    /// Whether the level always passes straight through, so that `stay` is the identity.
    fn is_transparent(&self) -> bool {
        self.followed == self.resting.start
    }

    /// Completes `exit`, whose rising rows hold the law of the state in which the level comes back.
    fn follow(&mut self, generator: &Matrix<N>) {
        if !self.is_transparent() {
            self.exit[self.resting.clone()].copy_from_slice(&generator[self.resting.clone()]);
            absorb(&mut self.exit, &mut self.stay, self.followed);
        }
    }

    fn receive(&mut self, flux: &Row<N>) {
        self.occupancy = if self.is_transparent() { *flux } else { combine(&flux[..self.followed], &self.stay) };
    }

    /// The reward from each followed state until the level falls from here, given that of one rise, or
    /// one unit of time at rest, in each.
    pub fn accumulate(&self, each: &Row<N>) -> Row<N> {
        if self.is_transparent() { *each } else { apply(&self.stay, each) }
    }

    /// The time at rest, by state.
    pub fn rests(&self) -> impl Iterator<Item = (usize, f64)> {
        self.resting.clone().map(|state| (state, self.scale * self.occupancy[state].max(0.0)))
    }
}

impl<'a, const N: usize> Region<'a, N> {
    fn new(spectrum: &'a Spectrum<N>) -> Self {
        let (row, matrix) = ([0.0; N], [[0.0; N]; N]);
        Self {
            spectrum,
            width: 0.0,
            modes: 0,
            bottom: matrix,
            top: matrix,
            response: matrix,
            density: [Exponential::default(); N],
            mode_time: row,
            mix: row,
        }
    }

    pub fn time(&self) -> f64 {
        dot(&self.mix, &self.mode_time).max(0.0)
    }

    /// Fits the modes between two edges.
    fn stretch(&mut self, below: &Edge<N>, above: &Edge<N>) {
        let spectrum = self.spectrum;
        let (slow, one) = (spectrum.rising - 1, Complex::from(1.0));
        self.width = above.level - below.level;
        self.modes = if self.width.is_finite() { spectrum.modes } else { spectrum.rising };
        for j in 0..self.modes.min(N) {
            let rate = spectrum.rates[j];
            let (bottom, top) = match j.cmp(&slow) {
                _ if self.width.is_infinite() => (one, Complex::default()),
                std::cmp::Ordering::Less => (one, exp((rate - spectrum.slow_rate()) * self.width)),
                std::cmp::Ordering::Equal => (one, one),
                std::cmp::Ordering::Greater => (exp((spectrum.slow_rate() - rate) * self.width), one),
            };
            (self.bottom[j], self.top[j]) = (spectrum.flux(j, bottom), spectrum.flux(j, top));
            let density = spectrum.density[j];
            self.density[j] =
                Exponential { rate, bottom: density * bottom * below.scale, top: density * top * above.scale };
            self.mode_time[j] = self.density[j].integral(self.width);
        }
    }

    /// Solves the boundary conditions, and tells the edge below in which state a rise comes back.
    fn reflect(&mut self, below: &mut Edge<N>, above: &Edge<N>) {
        let Spectrum { rising, first_falling, .. } = *self.spectrum;
        let mut conditions = [[0.0; N]; N];
        for (j, condition) in conditions.iter_mut().enumerate().take(self.modes) {
            // What falls in from the top is what rose out of it.
            let mut imbalance = combine(&self.top[j][..rising], &above.exit);
            add_scaled(&mut imbalance, 1.0, &self.top[j]);
            *condition = std::array::from_fn(|i| match i {
                _ if i < rising => self.bottom[j][i],
                _ if i < self.modes => imbalance[i - rising + first_falling],
                _ => 0.0,
            });
        }
        self.response = inverse(conditions, self.modes);
        for (exit, mix) in below.exit.iter_mut().zip(&self.response).take(rising) {
            let flux = combine(mix, &self.bottom);
            *exit = std::array::from_fn(|v| if v >= first_falling && flux[v] < 0.0 { -flux[v] } else { 0.0 });
        }
    }
}

impl<'a, const N: usize> Sweep<'a, N> {
    /// `spectra` holds the spectrum of each live region.
    pub fn new(buffer: &'a Buffer, generator: &'a Matrix<N>, spectra: &'a [Spectrum<N>]) -> Self {
        let regions = spectra.iter().map(Region::new).collect();
        let edges = (buffer.live.start..=buffer.live.end).map(|index| Edge::new(buffer, index)).collect();
        Self { buffer, generator, regions, edges }
    }

    /// Finds the steady state up to a factor, and returns the total time.
    pub fn solve(&mut self, thresholds: &[f64]) -> f64 {
        self.place_edges(thresholds);
        let last = self.regions.len();
        self.edges[last].follow(self.generator);
        for (k, region) in self.regions.iter_mut().enumerate().rev() {
            let (lower, upper) = self.edges.split_at_mut(k + 1);
            let (below, above) = (&mut lower[k], &upper[0]);
            region.stretch(below, above);
            region.reflect(below, above);
            below.follow(self.generator);
        }

        // One unit of time in the last state on the lowest edge sets everything else.
        let floor = &mut self.edges[0];
        floor.receive(&self.generator[floor.followed]);
        floor.occupancy[floor.followed] = 1.0;
        for (k, region) in self.regions.iter_mut().enumerate() {
            region.mix = combine(&self.edges[k].occupancy[..region.spectrum.rising], &region.response);
            self.edges[k + 1].receive(&combine(&region.mix, &region.top));
        }
        self.total(|_| 1.0, |_, _| 1.0)
    }

    /// Sets each edge's level and scale. The largest scale is 1.
    fn place_edges(&mut self, thresholds: &[f64]) {
        self.edges.iter_mut().for_each(|edge| edge.level = level(thresholds, edge.index));
        // The slow rate falls as the speed rises, so the scale peaks where it turns negative. Working
        // outwards from there keeps a huge exponent far away from swamping the near ones.
        let peak = self.regions.partition_point(|region| region.spectrum.slow_rate() > 0.0);
        let growth =
            |edges: &[Edge<N>], k: usize| self.regions[k].spectrum.slow_rate() * (edges[k + 1].level - edges[k].level);
        self.edges[peak].scale = 1.0;
        for k in (0..peak).rev() {
            self.edges[k].scale = self.edges[k + 1].scale * (-growth(&self.edges, k)).exp();
        }
        for k in peak..self.regions.len() {
            self.edges[k + 1].scale = self.edges[k].scale * growth(&self.edges, k).exp();
        }
    }

    /// The integral of a rate that depends on the region, or on the edge and state when at rest.
    pub fn total(&self, moving: impl Fn(usize) -> f64, resting: impl Fn(usize, usize) -> f64) -> f64 {
        let mut total = 0.0;
        for (region, below) in self.regions.iter().zip(&self.edges) {
            total += region.time() * moving(below.index);
        }
        for edge in &self.edges {
            edge.rests().for_each(|(state, time)| total += time * resting(edge.index, state));
        }
        total
    }
}
