//! Solves a model: the finite system that settles its lowest levels, from which the rest follow.

use nalgebra::DMatrix;

use super::clearing::Clearing;
use super::model::MAX_FINITE_STATES;
use super::repeating_levels::{Sequences, skipped};
use super::{Model, Solution, basis};
use crate::queueing::{Error, Result, check, markov};

const MAX_BASES: usize = 256;

impl Model {
    /// The stationary law.
    ///
    /// # Errors
    ///
    /// The model is malformed or too large, or a phase with no way out cannot keep up.
    pub fn solve(&self) -> Result<Solution> {
        self.check()?;
        let phases = self.arrival_rates.len();
        let mut inflows = vec![Vec::new(); phases];
        let mut leaving = vec![0.0; phases];
        for jump in &self.jumps {
            inflows[jump.to].push(*jump);
            leaving[jump.from] += jump.rate;
        }
        inflows.iter_mut().for_each(|jumps| jumps.sort_by_key(|jump| jump.level_change));
        self.catastrophes.iter().for_each(|&(phase, _, rate)| leaving[phase] += rate);

        let bases = phases + inflows.iter().map(|jumps| skipped(jumps)).sum::<usize>();
        check::at_most("phases plus levels skipped on the way up", bases, MAX_BASES)?;
        // Every jump is possible from this level on, so the chain repeats from here.
        let levels = self.jumps.iter().map(|jump| -jump.level_change).fold(1, isize::max).unsigned_abs();
        let states = self.boundary_states + levels * phases;
        check::at_most("states below the repeating levels", states, MAX_FINITE_STATES)?;

        let queues = (0..phases)
            .map(|m| Clearing::new(self.arrival_rates[m], self.service_rates[m], leaving[m]))
            .collect::<Result<Vec<_>>>()?;
        let sweep = |law: &[f64]| {
            let known: Vec<&[f64]> = law[self.boundary_states..].chunks(phases).collect();
            Sequences::sweep(&queues, &inflows, &known)
        };

        // Watch the chain only while it is below the repeating levels. The sweep is linear, so one
        // unit of time in a state gives the rates of the excursions that start there.
        let mut rates = self.direct_rates(levels);
        for state in self.boundary_states..states {
            let mut unit = vec![0.0; states];
            unit[state] = 1.0;
            let mut returning = 0.0;
            self.returns(&sweep(&unit), levels, |target, rate| {
                rates[(state, target)] += rate;
                returning += rate;
            });
            check::balanced("the clearing analysis", self.climbing(state, levels), returning)?;
        }
        let law = markov::unique_stationary(rates)
            .ok_or_else(|| Error::malformed("links", "some states never reach the others; add links that join them"))?;
        let (boundary, low) = law.split_at(self.boundary_states);
        let bases = queues.iter().map(|queue| queue.base.value).collect();
        Solution::normalised(bases, boundary, &low[..low.len() - phases], sweep(&law))
    }

    fn state(&self, level: usize, phase: usize) -> usize {
        self.boundary_states + level * self.arrival_rates.len() + phase
    }

    /// The moves that stay within the boundary and the first `levels` levels.
    fn direct_rates(&self, levels: usize) -> DMatrix<f64> {
        let states = self.state(levels, 0);
        let mut rates = DMatrix::zeros(states, states);
        self.links.iter().for_each(|&(from, to, rate)| rates[(from, to)] += rate);
        for level in 0..levels {
            for jump in &self.jumps {
                if let Some(target) = level.checked_add_signed(jump.level_change).filter(|&target| target < levels) {
                    rates[(self.state(level, jump.from), self.state(target, jump.to))] += jump.rate;
                }
            }
        }
        for level in 1..levels {
            for (phase, (arrival, service)) in self.arrival_rates.iter().zip(&self.service_rates).enumerate() {
                let (lower, upper) = (self.state(level - 1, phase), self.state(level, phase));
                rates[(lower, upper)] += arrival;
                rates[(upper, lower)] += service;
            }
            self.catastrophes.iter().for_each(|&(phase, to, rate)| rates[(self.state(level, phase), to)] += rate);
        }
        rates
    }

    /// The rate from a state in the first `levels` levels to the levels above them.
    fn climbing(&self, state: usize, levels: usize) -> f64 {
        let (place, phases) = (state - self.boundary_states, self.arrival_rates.len());
        let (phase, needed) = (place % phases, (levels - place / phases) as isize);
        let jumps = self.jumps.iter().filter(|jump| jump.from == phase && jump.level_change >= needed);
        f64::from(needed == 1) * self.arrival_rates[phase] + jumps.map(|jump| jump.rate).sum::<f64>()
    }

    /// Reports each flow from the repeating levels to a state below them.
    fn returns(&self, above: &Sequences, levels: usize, mut flow: impl FnMut(usize, f64)) {
        // `time[phase][j]` is spent at level `levels + j`.
        let mut time = vec![Vec::new(); above.weights.len()];
        let mut total = Vec::new();
        for (phase, weights) in above.weights.iter().enumerate() {
            total.push(basis::sum_from(&above.bases, weights, 1));
            let mut weights = weights.clone();
            for _ in 0..levels {
                basis::shift(&above.bases, &mut weights);
                time[phase].push(weights[0]);
            }
            flow(self.state(levels - 1, phase), self.service_rates[phase] * time[phase][0]);
        }
        for jump in self.jumps.iter().filter(|jump| jump.level_change < 0) {
            let fall = jump.level_change.unsigned_abs();
            for (j, time) in time[jump.from][..fall].iter().enumerate() {
                flow(self.state(levels + j - fall, jump.to), jump.rate * time);
            }
        }
        self.catastrophes.iter().for_each(|&(phase, to, rate)| flow(to, rate * total[phase]));
    }
}
