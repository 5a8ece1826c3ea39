//! Spectral expansion as a [`Method`]: the spectra are found once, and swept for each set of thresholds.

use std::sync::Arc;

use super::dense::Matrix;
use super::gradient::Adjoint;
use super::spectrum::Spectrum;
use super::sweep::Sweep;
use crate::queueing::Result;
use crate::queueing::fluid::buffer::Buffer;
use crate::queueing::fluid::density::Density;
use crate::queueing::fluid::method::{Measure, Method, Solver, Tail};
use crate::queueing::fluid::solution::{Solution, check_balance};
use crate::queueing::fluid::source::MAX_STATES;

/// Spectral expansion at the smallest capacity that holds the source, if its eigenvectors allow.
pub fn prepare(buffer: &Buffer) -> Option<Arc<dyn Method>> {
    Some(match buffer.source.states() {
        ..=2 => Arc::new(Spectra::<2>::new(buffer)?),
        3..=4 => Arc::new(Spectra::<4>::new(buffer)?),
        5..=8 => Arc::new(Spectra::<8>::new(buffer)?),
        _ => Arc::new(Spectra::<MAX_STATES>::new(buffer)?),
    })
}

/// The spectrum of each live region, for sources of up to `N` states.
#[derive(Debug)]
struct Spectra<const N: usize> {
    generator: Matrix<N>,
    regions: Vec<Spectrum<N>>,
}

impl<const N: usize> Spectra<N> {
    fn new(buffer: &Buffer) -> Option<Self> {
        let source = &buffer.source;
        let entry = |u: usize, v: usize| source.generator.get((u, v)).copied().unwrap_or(0.0);
        let generator = std::array::from_fn(|u| std::array::from_fn(|v| entry(u, v)));
        let mut regions = Vec::with_capacity(buffer.live.len());
        for &speed in &buffer.speeds[buffer.live.clone()] {
            regions.push(Spectrum::new(source, &generator, speed)?);
        }
        let unbounded = regions.last().filter(|_| buffer.live.end == buffer.speeds.len());
        unbounded.is_none_or(|top| top.slow_rate() < 0.0).then_some(Self { generator, regions })
    }
}

impl<const N: usize> Method for Spectra<N> {
    fn solver<'a>(&'a self, buffer: &'a Buffer) -> Box<dyn Solver + 'a> {
        Box::new(Expansion { sweep: Sweep::new(buffer, &self.generator, &self.regions), adjoint: Adjoint::default() })
    }
}

/// The working memory for the steady state, and for its derivatives.
struct Expansion<'a, const N: usize> {
    sweep: Sweep<'a, N>,
    adjoint: Adjoint<N>,
}

impl<const N: usize> Solver for Expansion<'_, N> {
    fn solution(&mut self, thresholds: &[f64]) -> Result<Solution> {
        let sweep = &mut self.sweep;
        let share = sweep.solve(thresholds).recip();
        let mut solution = Solution::blank(thresholds);
        let mut terms = Vec::with_capacity(sweep.regions.iter().map(|region| region.modes).sum());
        for (region, below) in sweep.regions.iter().zip(&sweep.edges) {
            let mut moment = 0.0;
            for (density, amount) in region.density.iter().zip(region.mix).take(region.modes) {
                let term = density.times(amount * share);
                moment += term.moment(region.width);
                terms.push((below.index, term));
            }
            solution.add_region(sweep.buffer, below.index, region.time() * share, moment);
        }
        for edge in &sweep.edges {
            edge.rests().for_each(|(state, time)| solution.add_rest(sweep.buffer, edge.index, state, time * share));
        }
        solution.finish(sweep.buffer, Density::Terms(terms))
    }

    fn measure(&mut self, thresholds: &[f64], tails: &[Tail], power: &mut Measure, tail: &mut Measure) -> Result<()> {
        let sweep = &mut self.sweep;
        let time = sweep.solve(thresholds);
        let (Buffer { speeds, source, .. }, share) = (sweep.buffer, time.recip());
        let served = sweep.total(|region| speeds[region], |_, state| source.rates[state]);
        check_balance(sweep.buffer, share * time, share * served)?;
        self.adjoint.measure(sweep, share, tails, [power, tail]);
        Ok(())
    }
}
