//! The semi-Markov process on pairs of an edge and a source state.
//!
//! It steps when the level reaches an edge, and when the source jumps while the level rests on one.

use std::ops::{Index, IndexMut, Range};

use crate::queueing::fluid::buffer::Buffer;
use crate::queueing::fluid::density::passage::{Layer, Passage};

/// Unnormalised visits are rescaled before they pass this.
const LARGE: f64 = 1e100;

/// The probability of each step, and its mean length. The pair `(edge, state)` is numbered
/// `edge * states + state`. Steps join neighbouring edges, so only a band is stored.
#[derive(Clone, Debug)]
pub struct Kernel {
    reach: usize,
    band: Vec<f64>,
    pub sojourn: Vec<f64>,
}

/// The pairs by which the level enters `region`, in the order of its layer's moving states.
pub(super) fn entries(layer: &Layer, region: usize, states: usize) -> impl Iterator<Item = usize> {
    layer.moving.iter().enumerate().map(move |(i, state)| (region + usize::from(i >= layer.rising)) * states + state)
}

impl Kernel {
    pub fn new(buffer: &Buffer, layers: &[Layer], passages: &[Passage]) -> Self {
        let (generator, states) = (&buffer.source.generator, buffer.source.states());
        let (size, reach) = (layers.len() * states, 2 * states);
        let mut kernel = Self { reach, band: vec![0.0; size * (2 * reach + 1)], sojourn: vec![0.0; size] };
        for edge in 0..layers.len() {
            for u in buffer.resting(edge) {
                let (from, sojourn) = (edge * states + u, -generator[(u, u)].recip());
                kernel.sojourn[from] = sojourn;
                (0..states)
                    .filter(|&v| v != u)
                    .for_each(|v| kernel[(from, edge * states + v)] = generator[(u, v)] * sojourn);
            }
        }
        for (region, (layer, passage)) in layers.iter().zip(passages).enumerate() {
            for (i, from) in entries(layer, region, states).enumerate().filter(|&(_, from)| from < size) {
                kernel.sojourn[from] = passage.time[i];
                for (j, state) in layer.moving.iter().enumerate() {
                    let to = (region + usize::from(j < layer.rising)) * states + state;
                    if to < size {
                        kernel[(from, to)] = passage.exit[(i, j)];
                    }
                }
            }
        }
        kernel
    }

    /// The pairs that may be one step from `pair`.
    pub fn neighbours(&self, pair: usize) -> Range<usize> {
        pair.saturating_sub(self.reach)..self.sojourn.len().min(pair + self.reach + 1)
    }

    /// Makes the steps into the first `count` pairs run on until they leave those pairs again.
    /// Returns false if they may never do so.
    pub fn skip_first(&mut self, count: usize) -> bool {
        for skipped in 0..count {
            let later = skipped + 1..self.neighbours(skipped).end;
            let leaving: f64 = later.clone().map(|to| self[(skipped, to)]).sum();
            if leaving == 0.0 {
                return false;
            }
            for from in later.clone() {
                let visits = std::mem::take(&mut self[(from, skipped)]) / leaving;
                self.sojourn[from] += visits * self.sojourn[skipped];
                later.clone().for_each(|to| self[(from, to)] += visits * self[(skipped, to)]);
            }
        }
        true
    }

    /// The long-run visits to each pair, up to a factor, by the elimination of Grassmann, Taksar and
    /// Heyman within the band.
    pub fn visits(mut self) -> Vec<f64> {
        let size = self.sojourn.len();
        let mut leaving = vec![0.0; size];
        for k in (1..size).rev() {
            let earlier = self.neighbours(k).start..k;
            leaving[k] = earlier.clone().map(|to| self[(k, to)]).sum();
            for from in earlier.clone() {
                let entering = self[(from, k)];
                if entering > 0.0 && leaving[k] > 0.0 {
                    earlier.clone().for_each(|to| self[(from, to)] += entering * (self[(k, to)] / leaving[k]));
                }
            }
        }
        let mut visits = vec![1.0; size];
        for k in 1..size {
            let entering: f64 = (self.neighbours(k).start..k).map(|from| visits[from] * self[(from, k)]).sum();
            if entering < LARGE * leaving[k] {
                visits[k] = entering / leaving[k];
            } else {
                // With no way back, the earlier pairs are transient.
                let factor = if leaving[k] > 0.0 { leaving[k] / entering } else { 0.0 };
                visits[..k].iter_mut().for_each(|earlier| *earlier *= factor);
            }
        }
        visits
    }

    fn place(&self, (from, to): (usize, usize)) -> usize {
        from * 2 * self.reach + self.reach + to
    }
}

impl Index<(usize, usize)> for Kernel {
    type Output = f64;

    fn index(&self, step: (usize, usize)) -> &f64 {
        &self.band[self.place(step)]
    }
}

impl IndexMut<(usize, usize)> for Kernel {
    fn index_mut(&mut self, step: (usize, usize)) -> &mut f64 {
        let place = self.place(step);
        &mut self.band[place]
    }
}
