//! The cheapest policy of two speeds.

use super::blocks::Blocks;
use super::{Solution, closed_form};
use crate::queueing::multiserver::{Model, Policy};
use crate::queueing::switching::Limit;
use crate::queueing::switching::optimise::{self, Outcome};
use crate::queueing::{Result, check};

/// A search solves the model about a hundred times.
const MAX_PHASES_IN_A_SEARCH: usize = 128;

impl Model {
    /// The [`Policy::two_speed`] that draws the least power within `limit`, with its averages. Each
    /// server draws `power` when idle, busy and slow, and busy and fast.
    ///
    /// # Errors
    ///
    /// The model does not have two speeds, the slow one first; the chain is too large; or even
    /// servers that are always fast are unstable or miss the limit.
    pub fn cheapest(&self, power: [f64; 3], limit: Limit) -> Result<(Policy, Solution)> {
        check::length("service_rates", &self.service_rates, 2)?;
        let rates = [self.service_rates[0], self.service_rates[1]];
        optimise::require_slow_first(rates)?;
        let layout = if closed_form::applies(self) { None } else { Some(self.layout(MAX_PHASES_IN_A_SEARCH)?) };
        let best = optimise::cheapest(rates, power, limit, |p_up, p_down| {
            let policy = Policy::two_speed(p_up, p_down)?;
            let solution = match &layout {
                Some(layout) => Blocks { model: self, policy: &policy, layout }.solve(),
                None => closed_form::solve(self, &policy),
            }?;
            Ok(Candidate { power: solution.mean_power(&power)?, policy, solution })
        })?;
        Ok((best.policy, best.solution))
    }
}

struct Candidate {
    policy: Policy,
    solution: Solution,
    power: f64,
}

impl Outcome for Candidate {
    fn power(&self) -> f64 {
        self.power
    }

    fn mean_jobs(&self) -> f64 {
        self.solution.mean_jobs()
    }

    fn tail(&self, jobs: usize) -> f64 {
        self.solution.tail(jobs)
    }
}
