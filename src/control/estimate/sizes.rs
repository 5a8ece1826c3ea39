//! The distribution of requests' sizes, as two exponential phases.
//!
//! A stretch holds the request that began it and those that joined it unseen. Let `X` be its work less what such
//! arrivals bring on average in its length. By Wald's identities the mean of `X²` is that of a squared size, times
//! the requests in a stretch, whatever the speeds were. Where nothing joins unseen, `X` is simply the size.
//!
//! Inside one task a burst of small requests looks just like one large request, and is taken for one.

use crate::control::observe::Stretch;

/// The least mean size, in seconds, which keeps the solvers' rates finite.
const LEAST_SIZE: f64 = 10e-6;
/// Work beyond this many targets is late under any plan, and one such stretch would swamp all the others.
const GREATEST_SIZE: f64 = 2.0;

/// Each phase's mean size, and the share of the work that it brings. Work is in seconds at the top step.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sizes {
    pub small: f64,
    pub large: f64,
    pub large_share: f64,
}

impl Sizes {
    /// Each phase in use, as its mean size and its share of the work.
    pub fn phases(&self) -> impl Iterator<Item = (f64, f64)> + use<> {
        [(self.small, 1.0 - self.large_share), (self.large, self.large_share)].into_iter().filter(|it| it.1 > 1e-4)
    }

    pub fn mean(&self) -> f64 {
        1.0 / self.phases().map(|(size, share)| share / size).sum::<f64>()
    }

    /// The mean work left in the request that is being served.
    pub fn residual(&self) -> f64 {
        self.phases().map(|(size, share)| share * size).sum()
    }
}

/// Fading sums over one domain's stretches.
#[derive(Clone, Copy, Debug, Default)]
pub struct SizeEstimator {
    requests: f64,
    work: f64,
    /// Their sleeps between the parts of a request.
    slept: f64,
    /// The work that the CPUs did, for any task, during them.
    served: f64,
    /// Requests expected to have joined them unseen, and the work that the whole load brought meanwhile.
    hidden: f64,
    offered: f64,
    /// The sum of `X²`, and those of the squares and cubes of the positive `X`.
    squares: f64,
    surplus_squares: f64,
    surplus_cubes: f64,
}

impl SizeEstimator {
    /// Adds a stretch from a CPU with this `load`.
    pub fn add(&mut self, stretch: &Stretch, load: f64, latency: f64) {
        let Stretch { before, after, weight, hidden_per_sec, .. } = *stretch;
        self.requests += stretch.requests();
        self.work += weight * (after.work - before.work).max(0.0);
        self.slept += weight * (after.slept - before.slept).max(0.0);
        self.served += weight * (after.served() - before.served()).max(0.0);
        self.hidden += weight * hidden_per_sec * stretch.length();
        self.offered += weight * load * stretch.length();
        let joining = self.hidden_share() * load;
        let [from, to] =
            [before, after].map(|it| (it.work - joining * (it.age - it.slept)).min(GREATEST_SIZE * latency));
        self.squares += weight * (to * to - from * from);
        self.surplus_squares += weight * (to.max(0.0).powi(2) - from.max(0.0).powi(2));
        self.surplus_cubes += weight * (to.max(0.0).powi(3) - from.max(0.0).powi(3));
    }

    pub fn fade(&mut self, keep: f64) {
        let Self { requests, work, slept, served, hidden, offered, squares, surplus_squares, surplus_cubes } = self;
        for sum in [requests, work, slept, served, hidden, offered, squares, surplus_squares, surplus_cubes] {
            *sum *= keep;
        }
    }

    /// Keeps what has been seen, for a top step at which work takes `factor` times as long.
    pub fn stretch(&mut self, factor: f64) {
        let Self { work, served, hidden, offered, squares, surplus_squares, surplus_cubes, .. } = self;
        for (sum, power) in
            [(work, 1), (served, 1), (hidden, 1), (offered, 2), (squares, 2), (surplus_squares, 2), (surplus_cubes, 3)]
        {
            *sum *= factor.powi(power);
        }
    }

    /// The mean work in a request.
    pub fn mean(&self) -> f64 {
        (self.work / self.requests.max(f64::MIN_POSITIVE)).clamp(LEAST_SIZE, 1e3)
    }

    /// The mean time for which a request sleeps between its parts.
    pub fn sleep(&self) -> f64 {
        self.slept / self.requests.max(f64::MIN_POSITIVE)
    }

    /// The share of the load that arrives unseen while a task runs: 1 for an event loop, 0 for a thread each.
    pub fn hidden_share(&self) -> f64 {
        (self.hidden * self.mean() / self.offered.max(f64::MIN_POSITIVE)).min(1.0)
    }

    /// The share of a runnable task's time that goes to other tasks. It is low where work moves to idle CPUs.
    pub fn waiting_share(&self) -> f64 {
        if self.served > 0.0 { (1.0 - self.work / self.served).clamp(0.0, 1.0) } else { 0.0 }
    }

    /// The large phase has the scale of the largest surpluses, and brings the variance that the small one lacks.
    pub fn sizes(&self) -> Sizes {
        let residual = (self.squares / (2.0 * self.work).max(f64::MIN_POSITIVE)).clamp(LEAST_SIZE, 1e3);
        let small = self.mean().min(residual);
        let large = (self.surplus_cubes / (3.0 * self.surplus_squares).max(f64::MIN_POSITIVE)).clamp(residual, 1e3);
        Sizes { small, large, large_share: if large > small { (residual - small) / (large - small) } else { 0.0 } }
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;
    use rand::rngs::SmallRng;
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::control::observe::Mark;

    /// The fit to 100 requests a second, served in order at half speed by one task or by one each.
    fn fitted(is_hidden: bool, large_chance: f64) -> Sizes {
        let (mut rng, mut estimator) = (SmallRng::seed_from_u64(1), SizeEstimator::default());
        let size =
            |rng: &mut SmallRng| -rng.random::<f64>().ln() * if rng.random_bool(large_chance) { 0.02 } else { 0.001 };
        let (load, hidden_per_sec) = (0.1 + 1.9 * large_chance, if is_hidden { 100.0 } else { 0.0 });
        for _ in 0..100_000 {
            let (mut work, mut arrival) = (size(&mut rng), 0.0);
            while {
                arrival -= rng.random::<f64>().ln() / hidden_per_sec;
                arrival < 2.0 * work
            } {
                work += size(&mut rng);
            }
            let after = Mark { age: 2.0 * work, lost: work, slept: 0.0, work };
            estimator.add(&Stretch { after, hidden_per_sec, weight: 1.0, ..Stretch::default() }, load, 1.0);
        }
        estimator.sizes()
    }

    #[test]
    fn planted_sizes_are_recovered_in_sight_and_out_of_it() {
        for is_hidden in [false, true] {
            let plain = fitted(is_hidden, 0.0);
            assert_relative_eq!(plain.residual(), 0.001, max_relative = 0.05);
            let mixed = fitted(is_hidden, 0.03);
            assert_relative_eq!(mixed.residual(), (0.97e-6 + 0.03 * 4e-4) / 0.00157, max_relative = 0.1);
            assert_relative_eq!(mixed.large, 0.02, max_relative = 0.35);
        }
    }
}
