//! One server with two speeds, switched at random (Garimella and Rumyantsev).
//!
//! Jobs arrive as a Poisson stream and need exponential work. At an arrival a slow server turns
//! fast with probability `p_up`, and at a departure a fast one turns slow with probability
//! `p_down`. Neither [`Model::solve`] nor [`Model::cheapest`] allocates, except to describe a
//! malformed parameter.
//!
//! ```
//! use fluidfreq::queueing::switching::{Limit, Model};
//!
//! let laptop = Model::new(0.4, [1.0 / 2.8, 1.0 / 1.3], [2300.0, 3200.0, 5400.0])?;
//! let always_fast = laptop.solve(1.0, 0.0)?;
//! let best = laptop.cheapest(Limit::QueueFactor(2.0))?;
//! assert!(best.mean_jobs() <= 2.0 * always_fast.mean_jobs());
//! assert!(best.mean_power() < 0.96 * always_fast.mean_power());
//! # Ok::<(), fluidfreq::queueing::Error>(())
//! ```

pub(super) mod optimise;

pub use optimise::Limit;

use super::rate_matrix::{two_by_two, two_phase};
use super::{Error, Result, check};

/// The load and the server, without a policy.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Model {
    arrival_rate: f64,
    service_rates: [f64; 2],
    power: [f64; 3],
}

impl Model {
    /// `service_rates` are slow and fast. `power` is drawn when idle, busy and slow, and busy and fast.
    ///
    /// # Errors
    ///
    /// A rate is not above 0, the slow rate exceeds the fast one, or a power is negative.
    pub fn new(arrival_rate: f64, service_rates: [f64; 2], power: [f64; 3]) -> Result<Self> {
        check::positive("arrival_rate", &[arrival_rate])?;
        check::positive("service_rates", &service_rates)?;
        check::non_negative("power", &power)?;
        optimise::require_slow_first(service_rates)?;
        Ok(Self { arrival_rate, service_rates, power })
    }

    /// The stationary law under one policy.
    ///
    /// # Errors
    ///
    /// A probability is out of range, both are 0, or the queue is unstable.
    pub fn solve(&self, p_up: f64, p_down: f64) -> Result<Solution> {
        let (on_arrival, on_departure) = optimise::policy(p_up, p_down)?;
        let [slow, fast] = self.service_rates;
        let down = two_by_two::product([[slow, 0.0], [0.0, fast]], on_departure);
        let r = two_phase(two_by_two::scaled(self.arrival_rate, on_arrival), [[0.0; 2]; 2], down)?;

        // Watched only while empty, the speed changes at the rates R A_2. Level n is level 0 times R^n.
        let changes = two_by_two::product(r, down);
        let changing = changes[1][0] + changes[0][1];
        let empty = [changes[1][0] / changing, changes[0][1] / changing];
        let sum = two_by_two::geometric_sum(r);
        let busy = two_by_two::times(two_by_two::times(empty, r), sum);
        let total = 1.0 + two_by_two::total(busy);
        let (empty, busy) = (empty.map(|time| time / total), busy.map(|time| time / total));
        let mean_jobs = two_by_two::total(two_by_two::times(busy, sum));
        if !(mean_jobs.is_finite() && mean_jobs >= 0.0 && total >= 1.0) {
            return Err(Error::NoConvergence { what: "the sum over all levels" });
        }
        check::balanced("the sum over all levels", self.arrival_rate, slow * busy[0] + fast * busy[1])?;
        let mean_power = self.power[0] * two_by_two::total(empty) + self.power[1] * busy[0] + self.power[2] * busy[1];
        Ok(Solution { p_up, p_down, r, empty, busy, mean_jobs, mean_power })
    }

    /// The policy that draws the least power within `limit`.
    ///
    /// # Errors
    ///
    /// The limit is out of range, or even a server that is always fast is unstable or misses it.
    pub fn cheapest(&self, limit: Limit) -> Result<Solution> {
        optimise::cheapest(self.service_rates, self.power, limit, |p_up, p_down| self.solve(p_up, p_down))
    }
}

/// The stationary law under one policy.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Solution {
    p_up: f64,
    p_down: f64,
    r: two_by_two::Square,
    empty: [f64; 2],
    busy: [f64; 2],
    mean_jobs: f64,
    mean_power: f64,
}

impl Solution {
    /// The probability of turning fast at an arrival.
    pub fn p_up(&self) -> f64 {
        self.p_up
    }

    /// The probability of turning slow at a departure.
    pub fn p_down(&self) -> f64 {
        self.p_down
    }

    /// `R`. The probabilities of `n` jobs are [`empty_at_speed`](Self::empty_at_speed) times `R^n`.
    pub fn rate_matrix(&self) -> [[f64; 2]; 2] {
        self.r
    }

    /// The share of time with no job, slow and fast.
    pub fn empty_at_speed(&self) -> [f64; 2] {
        self.empty
    }

    /// The share of time busy, slow and fast.
    pub fn busy_at_speed(&self) -> [f64; 2] {
        self.busy
    }

    /// The mean number of jobs, the one in service included.
    pub fn mean_jobs(&self) -> f64 {
        self.mean_jobs
    }

    /// The mean power.
    pub fn mean_power(&self) -> f64 {
        self.mean_power
    }

    /// The share of time with more than `jobs` jobs.
    pub fn tail(&self, jobs: usize) -> f64 {
        two_by_two::total(self.tail_at_speed(jobs))
    }

    /// The share of time with more than `jobs` jobs, slow and fast.
    pub fn tail_at_speed(&self, jobs: usize) -> [f64; 2] {
        two_by_two::advance(self.busy, self.r, jobs)
    }
}

impl optimise::Outcome for Solution {
    fn power(&self) -> f64 {
        self.mean_power
    }

    fn mean_jobs(&self) -> f64 {
        self.mean_jobs
    }

    fn tail(&self, jobs: usize) -> f64 {
        self.tail(jobs)
    }
}
