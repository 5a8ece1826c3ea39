//! The law of the repeating levels, phase by phase, from that of the levels below.

use super::basis;
use super::clearing::{Base, Clearing};
use super::model::Jump;

/// One sequence over the levels for each phase, all on the same ascending bases.
#[derive(Clone, Debug, Default)]
pub(super) struct Sequences {
    pub bases: Vec<Base>,
    pub weights: Vec<Vec<f64>>,
}

impl Sequences {
    /// `known[level][phase]` holds the lowest levels, and the sequences start at the last of them.
    /// `inflows[phase]` lists the jumps into a phase, the farthest fall first.
    pub fn sweep(queues: &[Clearing], inflows: &[Vec<Jump>], known: &[&[f64]]) -> Self {
        let mut sequences = Self::default();
        for (phase, (queue, jumps)) in queues.iter().zip(inflows).enumerate() {
            let inflow = sequences.inflow(jumps, known);
            sequences.add_phase(queue, known[known.len() - 1][phase], inflow);
        }
        sequences
    }

    /// The sequence whose entry `n` is the flow of `jumps` into entry `n + 1` of their phase.
    fn inflow(&mut self, jumps: &[Jump], known: &[&[f64]]) -> Vec<f64> {
        // A jump that skips levels upward looks back before the start. A zero base in front delays
        // a sequence by one level, which makes room for the known value there.
        let delay = skipped(jumps);
        self.bases.splice(..0, std::iter::repeat_n(Base::ZERO, delay));
        for (phase, weights) in self.weights.iter_mut().enumerate() {
            let before = |back: usize| known.len().checked_sub(1 + back).map_or(0.0, |level| known[level][phase]);
            weights.splice(..0, (1..=delay).rev().map(before));
        }
        // Horner's rule for the sum of rate * J^(delay + 1 - level_change) * weights.
        let mut inflow = vec![0.0; self.bases.len()];
        let mut waiting = jumps.iter().peekable();
        for change in jumps.first().map_or(1, |jump| jump.level_change)..=delay as isize + 1 {
            basis::shift(&self.bases, &mut inflow);
            while let Some(jump) = waiting.next_if(|jump| jump.level_change == change) {
                inflow.iter_mut().zip(&self.weights[jump.from]).for_each(|(sum, weight)| *sum += jump.rate * weight);
            }
        }
        for weights in &mut self.weights {
            (0..delay).for_each(|_| basis::shift(&self.bases, weights));
        }
        inflow
    }

    /// Solves `x(n + 1) = base x(n) + sum_j phi^j inflow(n + j) / kappa` from `x(0) = start`.
    fn add_phase(&mut self, queue: &Clearing, start: f64, mut own: Vec<f64>) {
        let mut next = 0.0;
        for (weight, &base) in own.iter_mut().zip(&self.bases).rev() {
            next = (*weight / queue.kappa + queue.phi * next) / queue.damping(base);
            *weight = next;
        }
        // That is the answer with the new base in front. Moving it to its place in ascending order,
        // and making room for it in the other phases, multiplies only by differences that are
        // positive. In the order of the phases they would have either sign, and cancel.
        own.insert(0, start);
        let new = queue.base.value;
        let place = self.bases.partition_point(|base| base.value <= new);
        for k in 0..place {
            own[k + 1] += (new - self.bases[k].value) * own[k];
        }
        for weights in &mut self.weights {
            weights.push(0.0);
            for k in (place..self.bases.len()).rev() {
                weights[k + 1] += (self.bases[k].value - new) * weights[k];
            }
        }
        self.bases.insert(place, queue.base);
        self.weights.push(own);
    }
}

/// The most levels that one of `jumps` passes over on its way up.
pub(super) fn skipped(jumps: &[Jump]) -> usize {
    jumps.iter().map(|jump| (jump.level_change - 1).max(0).unsigned_abs()).max().unwrap_or(0)
}
