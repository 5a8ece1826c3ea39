//! The model as a quasi-birth-death chain. The level is the number of jobs, and the phase is the
//! occupancy of the servers with their speed.

use nalgebra::DMatrix;

use super::layout::Layout;
use super::solution::{Solution, Upper};
use crate::queueing::multiserver::{Model, Policy, policy};
use crate::queueing::rate_matrix::geometric::Geometric;
use crate::queueing::rate_matrix::{Drift, reduction};
use crate::queueing::search::Crossing;
use crate::queueing::{Error, Result, markov};

pub(super) struct Blocks<'a> {
    pub model: &'a Model,
    pub policy: &'a Policy,
    pub layout: &'a Layout,
}

impl Blocks<'_> {
    /// The probabilities of where an arrival leads from level `jobs`.
    fn arrival(&self, jobs: usize) -> DMatrix<f64> {
        let speeds = self.model.service_rates.len();
        self.layout.arrivals[jobs].kronecker(&DMatrix::from_fn(speeds, speeds, |i, j| self.policy.arriving(jobs, i, j)))
    }

    /// The rates from level `jobs + 1` to level `jobs`.
    fn down_to(&self, jobs: usize) -> DMatrix<f64> {
        let (rates, changes) = (&self.model.service_rates, &self.policy.on_departure);
        let departure = DMatrix::from_fn(rates.len(), rates.len(), |i, j| rates[i] * changes[(i, j)]);
        self.layout.departures[jobs].kronecker(&departure)
    }

    /// The first level that repeats.
    fn top(&self) -> usize {
        self.layout.levels.len() - 1
    }

    /// The rates of arrival and departure while the queue never runs out.
    pub fn saturated(&self, arrival_rate: f64) -> Drift {
        let (up, down) = (self.arrival(self.top()) * arrival_rate, self.down_to(self.top()));
        Drift::of(&(&up + &down), &markov::row_totals(&up), &markov::row_totals(&down))
    }

    /// The arrival rate that equals its own saturated throughput. Arrivals change the speed, so the
    /// throughput at any other rate is not the limit.
    pub fn max_throughput(&self) -> f64 {
        let rates = self.model.service_rates.iter().copied();
        // At least one job is in service, and at most one on each server.
        let least = rates.clone().fold(f64::INFINITY, f64::min) / 2.0;
        let most = rates.fold(0.0, f64::max) * 2.0 * self.model.servers_needed.len() as f64;
        let mut crossing = Crossing { guess: f64::NAN, slope: -1.0, tolerance: 1e-14 };
        let spare = |logarithm: f64| (self.saturated(least * logarithm.exp()).down / least).ln() - logarithm;
        least * crossing.find(0.0, (most / least).ln(), spare).exp()
    }

    pub fn solve(&self) -> Result<Solution> {
        let (arrival_rate, top) = (self.model.arrival_rate, self.top());
        self.saturated(arrival_rate).require_stable()?;
        let (up, down) = (self.arrival(top) * arrival_rate, self.down_to(top));
        let r = reduction::cyclic(&up, &DMatrix::zeros(up.nrows(), up.nrows()), &down)?;

        // Going down, each level gets a rate matrix of its own from the returns of the one above.
        let mut returns = &r * down;
        let mut steps = Vec::with_capacity(top);
        for jobs in (0..top).rev() {
            let down = self.down_to(jobs);
            let time = markov::sojourn(&returns, &markov::row_totals(&down))
                .ok_or(Error::NoConvergence { what: "the lowest levels" })?;
            let step = self.arrival(jobs) * time * arrival_rate;
            returns = &step * down;
            steps.push(step);
        }
        let mut law = markov::unique_stationary(returns).ok_or_else(policy::undecided)?;

        let speeds = self.model.service_rates.len();
        let mut solution = Solution::new(self.model);
        let record = |solution: &mut Solution, jobs: usize, law: &[f64]| {
            for (occupancy, times) in self.layout.levels[jobs].iter().zip(law.chunks(speeds)) {
                solution.record(jobs, occupancy.serving.len(), occupancy.busy_servers(), times);
            }
        };
        for (jobs, step) in steps.iter().rev().enumerate() {
            record(&mut solution, jobs, &law);
            law = markov::times(&law, step);
        }
        let upper = Geometric::new(&law, r)?;
        record(&mut solution, top, &upper.time);
        solution.finish(self.model, upper.moment, Upper::Any(upper))
    }
}
