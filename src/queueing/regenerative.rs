//! Regenerative estimation: a long-run average, with its error, from independent cycles.
//!
//! A queue forgets its past whenever a job finds it empty. If cycle `i` between such moments earns
//! the reward `Y_i` in the length `T_i`, the long-run reward per length is `r = E[Y] / E[T]`, and
//! the central limit theorem for `Y - r T` gives an interval for it.
//!
//! ```
//! use fluidfreq::queueing::regenerative::Ratio;
//!
//! let mut late = Ratio::new();
//! for (late_jobs, jobs) in [(0.0, 3.0), (1.0, 9.0), (0.0, 1.0), (1.0, 7.0)] {
//!     late.add(late_jobs, jobs);
//! }
//! let interval = late.interval(0.95).unwrap();
//! assert!((interval.estimate - 0.1).abs() < 1e-12 && interval.contains(0.15));
//! ```

use std::f64::consts::{FRAC_PI_2, TAU};

/// A running estimate of reward per length. It has a fixed size and never allocates.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Ratio {
    /// The sum of the cycles' weights, which are 1 until they are discounted.
    weight: f64,
    /// The sum of the squared weights, over the square of their sum.
    concentration: f64,
    mean_reward: f64,
    mean_length: f64,
    // Weighted sums of products of deviations from the means, updated as by Welford.
    reward_reward: f64,
    reward_length: f64,
    length_length: f64,
}

/// An estimate and how far it may be off.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Interval {
    /// The middle.
    pub estimate: f64,
    /// The distance from the middle to either end.
    pub half_width: f64,
}

impl Interval {
    /// The lower end.
    pub fn low(&self) -> f64 {
        self.estimate - self.half_width
    }

    /// The upper end.
    pub fn high(&self) -> f64 {
        self.estimate + self.half_width
    }

    /// Whether `value` lies between the ends.
    pub fn contains(&self, value: f64) -> bool {
        (self.low()..=self.high()).contains(&value)
    }
}

impl Ratio {
    /// An estimate with no cycles yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a finished cycle. One with a negative length, or a value that is not finite, is
    /// ignored, so that a bad sample cannot spoil the estimate for ever.
    pub fn add(&mut self, reward: f64, length: f64) {
        if !(reward.is_finite() && length.is_finite() && length >= 0.0) {
            return;
        }
        let share = 1.0 / (self.weight + 1.0);
        let rest = self.weight * share;
        let (reward, length) = (reward - self.mean_reward, length - self.mean_length);
        self.weight += 1.0;
        self.concentration = self.concentration * rest * rest + share * share;
        self.mean_reward += share * reward;
        self.mean_length += share * length;
        self.reward_reward += rest * reward * reward;
        self.reward_length += rest * reward * length;
        self.length_length += rest * length * length;
    }

    /// Multiplies the weight of every cycle so far by `factor`, from 0 (forget all) to 1 (keep all).
    /// Other values count as the nearer of these, and NaN as 1.
    ///
    /// The estimate and its interval change only as new cycles come to outweigh the old.
    pub fn discount(&mut self, factor: f64) {
        if factor <= 0.0 || self.weight * factor < 1e-100 {
            *self = Self::new();
        } else if factor < 1.0 {
            self.weight *= factor;
            self.reward_reward *= factor;
            self.reward_length *= factor;
            self.length_length *= factor;
        }
    }

    /// The number of equally weighted cycles that would be as informative as those seen: the square
    /// of the sum of the weights over the sum of their squares.
    pub fn effective_cycles(&self) -> f64 {
        if self.weight > 0.0 { 1.0 / self.concentration } else { 0.0 }
    }

    /// The total length of the cycles, each at its present weight.
    pub fn total_length(&self) -> f64 {
        self.weight * self.mean_length
    }

    /// Total reward over total length, or `None` while there is no length.
    pub fn estimate(&self) -> Option<f64> {
        Some(self.mean_reward / self.mean_length).filter(|ratio| ratio.is_finite())
    }

    /// The two-sided interval that holds the true ratio with probability `confidence`, such as 0.95.
    ///
    /// `None` with fewer than three effective cycles, or if `confidence` is not between 0 and 1.
    /// The interval is asymptotic: where a few rare cycles earn most of the reward it is too narrow
    /// until many of them have been seen, and it has no width while all rewards are 0.
    pub fn interval(&self, confidence: f64) -> Option<Interval> {
        let (estimate, freedom) = (self.estimate()?, self.effective_cycles() - 1.0);
        if !(freedom > 2.0 - 1e-9 && confidence > 0.0 && confidence < 1.0) {
            return None;
        }
        let squares = self.reward_reward - estimate * (2.0 * self.reward_length - estimate * self.length_length);
        let error = (squares.max(0.0) / self.weight / freedom).sqrt() / self.mean_length;
        let half_width = student(normal_quantile(confidence), freedom) * error;
        (squares.is_finite() && half_width.is_finite()).then_some(Interval { estimate, half_width })
    }
}

/// The `z` for which a standard normal variable lies within `±z` with probability `confidence`.
fn normal_quantile(confidence: f64) -> f64 {
    // Beyond this the series below cannot tell the probability from 1.
    let confidence = confidence.min(1.0 - 1e-12);
    // Pólya's bound starts below the root, from where Newton's method rises to it.
    let mut z = (-FRAC_PI_2 * (-confidence * confidence).ln_1p()).sqrt();
    for _ in 0..16 {
        // P(0 < Z < z) over the density at z is z + z^3/3 + z^5/(3*5) + ...
        let (mut term, mut series, mut odd) = (z, z, 1.0);
        while term > f64::EPSILON * series {
            odd += 2.0;
            term *= z * z / odd;
            series += term;
        }
        let step = confidence / 2.0 * TAU.sqrt() * (z * z / 2.0).exp() - series;
        z += step;
        if step < 1e-6 {
            break;
        }
    }
    z
}

/// Student's quantile from the normal one, by Fisher's expansion in the degrees of freedom. At 95%
/// it is 0.8% short for two degrees and 0.02% for five.
fn student(z: f64, freedom: f64) -> f64 {
    let s = z * z;
    let corrections = [
        (s + 1.0) / 4.0,
        ((5.0 * s + 16.0) * s + 3.0) / 96.0,
        (((3.0 * s + 19.0) * s + 17.0) * s - 15.0) / 384.0,
        ((((79.0 * s + 776.0) * s + 1482.0) * s - 1920.0) * s - 945.0) / 92160.0,
    ];
    z * (1.0 + corrections.iter().rev().fold(0.0, |sum, correction| (sum + correction) / freedom))
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;

    #[test]
    fn quantiles_match_the_tables() {
        for (confidence, z) in [(0.5, 0.674489750196), (0.9, 1.644853626951), (0.95, 1.959963984540)] {
            assert_relative_eq!(normal_quantile(confidence), z, max_relative = 1e-10);
        }
        assert_relative_eq!(normal_quantile(0.999999), 4.891638476, max_relative = 1e-8);
        for (freedom, t, tolerance) in [(2.0, 4.302653, 8e-3), (5.0, 2.570582, 2e-4), (30.0, 2.042272, 1e-6)] {
            assert_relative_eq!(student(normal_quantile(0.95), freedom), t, max_relative = tolerance);
        }
    }
}
