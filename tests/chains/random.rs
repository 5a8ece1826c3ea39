//! Seeded random parameters.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

pub struct Random(Xoshiro256PlusPlus);

/// Runs `property` once for each seed. The last seed that a failed test prints is the culprit.
pub fn for_seeds(count: u64, mut property: impl FnMut(&mut Random)) {
    for seed in 0..count {
        eprintln!("seed {seed}");
        property(&mut Random(Xoshiro256PlusPlus::seed_from_u64(seed)));
    }
}

impl Random {
    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        self.0.random_range(low..high)
    }

    pub fn below(&mut self, count: usize) -> usize {
        self.0.random_range(0..count)
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }

    /// Zero a third of the time, since zeros are where formulas break.
    pub fn sparse(&mut self, high: f64) -> f64 {
        if self.below(3) == 0 { 0.0 } else { self.between(0.1 * high, high) }
    }

    pub fn exponential(&mut self) -> f64 {
        -(1.0 - self.between(0.0, 1.0)).ln()
    }

    pub fn list<T>(&mut self, count: usize, mut draw: impl FnMut(&mut Self) -> T) -> Vec<T> {
        (0..count).map(|_| draw(self)).collect()
    }

    /// Probabilities that add up to 1, with none of them 0.
    pub fn distribution(&mut self, count: usize) -> Vec<f64> {
        let weights = self.list(count, |random| random.between(0.1, 1.0));
        weights.iter().map(|weight| weight / weights.iter().sum::<f64>()).collect()
    }
}
