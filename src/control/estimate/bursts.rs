//! The height and length of bursts, from the arrivals that can be seen.
//!
//! Arrivals are counted in blocks of time. Poisson noise in one block tells nothing of the next, so the covariances
//! of neighbouring blocks are those of the rate alone. For a rate with two levels they fall geometrically, which
//! gives its variance and its memory, and the third moment of three neighbours gives the levels.

use super::load::Average;
use crate::control::tuning::Tuning;

/// A source that is calm or in a burst. The heights are multiples of the mean rate.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bursts {
    pub calm: f64,
    pub height: f64,
    /// The mean length of a burst.
    pub length_secs: f64,
}

impl Bursts {
    /// The share of the time that is in bursts.
    pub fn share(&self) -> f64 {
        (1.0 - self.calm) / (self.height - self.calm)
    }

    /// The size of the jobs whose Poisson arrivals would vary as much, for each unit of load.
    pub fn variance_secs(&self) -> f64 {
        (self.height - 1.0) * (1.0 - self.calm) * self.length_secs * (1.0 - self.share())
    }

    /// The same where only the share `part` of the load follows them.
    pub fn scaled(self, part: f64) -> Self {
        Self { calm: 1.0 + part * (self.calm - 1.0), height: 1.0 + part * (self.height - 1.0), ..self }
    }
}

/// Fading sums over one CPU's blocks.
#[derive(Clone, Copy, Debug, Default)]
pub struct BurstEstimator {
    block_arrivals: f64,
    block_secs: f64,
    /// The rate as the plans follow it. A change that lasts is no burst.
    level: Average,
    /// How far the last two blocks' rates were from that, the later first.
    last: [f64; 2],
    blocks: f64,
    seconds: f64,
    arrivals: f64,
    /// Products of those distances: of a block with itself, with each of the last two, and with both. Last comes
    /// the square of that with its neighbour.
    products: [f64; 5],
}

impl BurstEstimator {
    /// Adds `wall` seconds. A block lasts at least `block_secs`.
    pub fn add(&mut self, arrivals: f64, wall: f64, block_secs: f64, tuning: &Tuning) {
        self.block_arrivals += arrivals;
        self.block_secs += wall;
        if self.block_secs < block_secs {
            return;
        }
        let (arrivals, seconds) = (std::mem::take(&mut self.block_arrivals), std::mem::take(&mut self.block_secs));
        let keep = (-seconds / tuning.memory_secs).exp();
        self.blocks = keep * self.blocks + 1.0;
        self.seconds = keep * self.seconds + seconds;
        self.arrivals = keep * self.arrivals + arrivals;
        self.level.add(arrivals, seconds, tuning.load_memory_secs);
        let (now, [last, earlier]) = (arrivals / seconds - self.level.per_sec(), self.last);
        // Blocks end at samples, which come sooner in a burst, so each counts for its length.
        let [noise, near, far, triple] = [now, last, earlier, last * earlier].map(|other| seconds * now * other);
        let products = [noise, near, far, triple, near * near];
        self.products = std::array::from_fn(|index| keep * self.products[index] + products[index]);
        // Squares fade twice as fast.
        self.products[4] -= (1.0 - keep) * (self.products[4] - products[4]);
        self.last = [now, last];
    }

    /// Nothing unless neighbouring blocks agree by three standard errors, which one change of the rate cannot do.
    pub fn bursts(&self) -> Option<Bursts> {
        let [noise, near, far, triple, square] = self.products.map(|sum| sum / self.seconds);
        if !(near > 3.0 * (square / self.seconds).sqrt() && self.arrivals > 0.0) {
            return None;
        }
        // The rate's correlation from one block to the next. Its variance cannot exceed the blocks' own.
        let correlation = (far / near).max(near / noise).min(1.0 - 1.0 / self.blocks.sqrt());
        let (mean, variance) = (self.arrivals / self.seconds, near / correlation);
        let lean = triple / (correlation * correlation * variance);
        let rise = ((lean + (lean * lean + 4.0 * variance).sqrt()) / 2.0).max(variance / mean);
        let (calm, height) = (1.0 - variance / rise / mean, 1.0 + rise / mean);
        let memory = self.seconds / self.blocks / -correlation.ln();
        let length_secs = memory * (height - calm) / (height - 1.0);
        Some(Bursts { calm: calm.max(0.0), height, length_secs })
            .filter(|_| length_secs.is_finite() && length_secs > 0.0)
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;
    use rand::rngs::SmallRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    /// The fit to 100 arrivals a second that rise to `burst` for about 200 ms in every second.
    fn fitted(burst: f64) -> Option<Bursts> {
        let (mut rng, mut estimator, mut is_burst) = (SmallRng::seed_from_u64(1), BurstEstimator::default(), false);
        let tuning = Tuning { memory_secs: 1000.0, load_memory_secs: 50.0, ..Tuning::default() };
        for _ in 0..1_000_000 {
            is_burst ^= rng.random_bool(if is_burst { 1.0 / 200.0 } else { 1.0 / 800.0 });
            let arrived = rng.random_bool(if is_burst { burst } else { 100.0 } / 1000.0);
            estimator.add(arrived.into(), 0.001, 0.05, &tuning);
        }
        estimator.bursts()
    }

    #[test]
    fn planted_bursts_are_recovered_and_none_is_found_in_a_steady_stream() {
        let bursts = fitted(600.0).unwrap();
        assert_relative_eq!(bursts.height, 3.0, max_relative = 0.1);
        assert_relative_eq!(bursts.calm, 0.5, max_relative = 0.15);
        assert_relative_eq!(bursts.length_secs, 0.2, max_relative = 0.2);
        assert_eq!(fitted(100.0), None);
    }
}
