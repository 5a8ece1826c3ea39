//! Long-run shares from the visits to the edges, and their derivatives by differences.

use std::sync::Arc;

use nalgebra::DVector;

use super::kernel::{Kernel, entries};
use crate::queueing::fluid::buffer::{Buffer, level};
use crate::queueing::fluid::density::Density;
use crate::queueing::fluid::density::passage::{Layer, Passage};
use crate::queueing::fluid::method::{Measure, Method, Solver, Tail};
use crate::queueing::fluid::solution::Solution;
use crate::queueing::{Result, check};

/// A search differentiates numerically, at a cost that grows with the square of the speeds.
const MAX_SEARCHED_PAIRS: usize = 512;
/// The step of the differences, as a share of the largest level in play.
const NUDGE: f64 = 1e-8;

/// The layer of each speed.
#[derive(Debug)]
pub struct Layers(pub Arc<[Layer]>);

impl Layers {
    pub fn new(buffer: &Buffer) -> Self {
        Self(buffer.speeds.iter().map(|&speed| Layer::new(&buffer.source, speed)).collect())
    }

    pub fn passages(&self, thresholds: &[f64]) -> Vec<Passage> {
        self.0.iter().enumerate().map(|(region, layer)| layer.passage(width(thresholds, region))).collect()
    }
}

fn width(thresholds: &[f64], region: usize) -> f64 {
    level(thresholds, region + 1) - level(thresholds, region)
}

impl Method for Layers {
    fn solver<'a>(&'a self, buffer: &'a Buffer) -> Box<dyn Solver + 'a> {
        Box::new(Doubling { buffer, layers: self })
    }
}

struct Doubling<'a> {
    buffer: &'a Buffer,
    layers: &'a Layers,
}

impl Doubling<'_> {
    fn solve(&self, thresholds: &[f64], passages: &[Passage]) -> Result<Solution> {
        let (buffer, layers, states) = (self.buffer, &self.layers.0, self.buffer.source.states());
        let kernel = Kernel::new(buffer, layers, passages);
        let sojourn = kernel.sojourn.clone();
        let mut visits = kernel.visits();
        let total: f64 = visits.iter().zip(&sojourn).map(|(visits, sojourn)| visits * sojourn).sum();
        visits.iter_mut().for_each(|visits| *visits /= total);

        let entering = |(region, layer): (usize, &Layer)| {
            let rates = entries(layer, region, states).map(|pair| visits.get(pair).copied().unwrap_or(0.0));
            DVector::from_iterator(layer.moving.len(), rates)
        };
        let entering: Vec<DVector<f64>> = layers.iter().enumerate().map(entering).collect();
        let mut solution = Solution::blank(thresholds);
        for (region, (entering, passage)) in entering.iter().zip(passages).enumerate() {
            solution.add_region(buffer, region, entering.dot(&passage.time), entering.dot(&passage.moment));
            for state in buffer.resting(region) {
                let pair = region * states + state;
                solution.add_rest(buffer, region, state, visits[pair] * sojourn[pair]);
            }
        }
        solution.finish(buffer, Density::Passages { layers: Arc::clone(layers), entering })
    }
}

impl Solver for Doubling<'_> {
    fn solution(&mut self, thresholds: &[f64]) -> Result<Solution> {
        self.solve(thresholds, &self.layers.passages(thresholds))
    }

    fn measure(&mut self, thresholds: &[f64], tails: &[Tail], power: &mut Measure, tail: &mut Measure) -> Result<()> {
        let what = "source states times speeds in a search whose eigenvectors are ill-conditioned";
        check::at_most(what, self.buffer.source.states() * self.buffer.speeds.len(), MAX_SEARCHED_PAIRS)?;
        let weigh = |solution: &Solution, shift: f64| -> f64 {
            tails.iter().map(|tail| tail.weight * solution.tail(tail.backlog + shift)).sum()
        };
        let mut passages = self.layers.passages(thresholds);
        let here = self.solve(thresholds, &passages)?;
        (power.value, tail.value) = (here.mean_power(), weigh(&here, 0.0));

        // Widen one region at a time, from the top. The backlogs move out of the way, so that a
        // threshold exactly at one stays below it.
        let levels = thresholds.iter().copied().chain(tails.iter().map(|tail| tail.backlog));
        let nudge = NUDGE * levels.fold(here.mean_backlog(), f64::max).max(f64::MIN_POSITIVE);
        let (mut moved, mut last) = (thresholds.to_vec(), (power.value, weigh(&here, 2.0 * nudge)));
        for i in (0..thresholds.len()).rev() {
            moved[i] += nudge;
            let wider = self.layers.0[i].passage(width(&moved, i));
            let original = std::mem::replace(&mut passages[i], wider);
            let there = self.solve(&moved, &passages)?;
            passages[i] = original;
            let next = (there.mean_power(), weigh(&there, 2.0 * nudge));
            (power.slope[i], tail.slope[i]) = ((next.0 - last.0) / nudge, (next.1 - last.1) / nudge);
            last = next;
        }
        Ok(())
    }
}
