//! The independent method: write a chain out up to some level, and solve it whole.

use std::collections::BTreeMap;

/// Sparse rates between numbered states. State 0 must be reachable from every state.
pub struct Finite(Vec<BTreeMap<usize, f64>>);

impl Finite {
    pub fn new(states: usize) -> Self {
        Self(vec![BTreeMap::new(); states])
    }

    /// A move past the last state is dropped.
    pub fn add(&mut self, from: usize, to: usize, rate: f64) {
        if rate > 0.0 && from != to && to < self.0.len() {
            *self.0[from].entry(to).or_default() += rate;
        }
    }

    /// Removes the states one by one from the last, then puts them back. No move may climb more than
    /// `reach` states.
    pub fn stationary(mut self, reach: usize) -> Vec<f64> {
        let mut sources = vec![Vec::new(); self.0.len()];
        while self.0.len() > 1 {
            let onward = self.0.pop().unwrap();
            let (state, leaving) = (self.0.len(), onward.values().sum::<f64>());
            for from in state.saturating_sub(reach)..state {
                if let Some(rate) = self.0[from].remove(&state) {
                    sources[state].push((from, rate / leaving));
                    onward.iter().for_each(|(&to, next)| self.add(from, to, rate * next / leaving));
                }
            }
        }
        let mut law = vec![1.0];
        for sources in &sources[1..] {
            law.push(sources.iter().map(|&(from, visits)| law[from] * visits).sum());
        }
        let total: f64 = law.iter().sum();
        law.iter().map(|time| time / total).collect()
    }
}

#[track_caller]
pub fn close(got: f64, wanted: f64) {
    approx::assert_relative_eq!(got, wanted, max_relative = 1e-8, epsilon = 1e-13);
}
