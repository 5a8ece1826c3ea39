//! A step for each range of a backlog or of the time lost.

use super::efficient_steps::MAX_STEPS;

/// Ascending levels, from each of which the next step applies.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct StepTable {
    levels: [f64; MAX_STEPS],
    len: usize,
}

impl StepTable {
    /// `levels[i]` is where step `i + 1` takes over from step `i`.
    pub fn new(levels: impl IntoIterator<Item = f64>) -> Self {
        let mut table = Self { levels: [0.0; MAX_STEPS], len: 0 };
        for (slot, level) in table.levels.iter_mut().zip(levels) {
            *slot = level;
            table.len += 1;
        }
        table
    }

    pub fn levels(&self) -> &[f64] {
        &self.levels[..self.len]
    }

    pub fn step(&self, level: f64) -> usize {
        self.levels().iter().take_while(|&&from| from <= level).count()
    }

    /// The level from which `step` applies, and that at which it gives way.
    pub fn range(&self, step: usize) -> (f64, f64) {
        let from = step.checked_sub(1).and_then(|below| self.levels().get(below));
        (from.copied().unwrap_or(0.0), self.levels().get(step).copied().unwrap_or(f64::INFINITY))
    }

    /// The steps that are ever used, each with the level from which it applies.
    pub fn steps_in_use(&self) -> Vec<(usize, f64)> {
        let starts = std::iter::once(0.0).chain(self.levels().iter().copied());
        starts.enumerate().filter(|&(step, from)| self.step(from) == step).collect()
    }
}
