//! The load and the servers, and the questions that can be asked of them.

use super::exact::Blocks;
use super::layout::Layout;
use super::policy::MAX_SPEEDS;
use super::{Policy, Solution, narrow};
use crate::queueing::switching::Limit;
use crate::queueing::switching::optimise::{self, Outcome};
use crate::queueing::{Error, Result, check};

const MAX_SERVERS: usize = 256;
const MAX_PHASES: usize = 512;
/// A search solves the model about a hundred times.
const MAX_PHASES_IN_A_SEARCH: usize = 128;

/// The load and the servers, without a policy.
#[derive(Clone, Debug, PartialEq)]
pub struct Model {
    pub(super) arrival_rate: f64,
    pub(super) servers_needed: Vec<f64>,
    pub(super) service_rates: Vec<f64>,
}

impl Model {
    /// There are as many servers as `servers_needed` has entries, and entry `k` is the probability
    /// that a job needs `k + 1` of them. At speed `j` a job in service ends at `service_rates[j]`.
    ///
    /// # Errors
    ///
    /// A rate is not above 0, the probabilities do not add up to 1, or there are more than 256
    /// servers or 64 speeds.
    pub fn new(arrival_rate: f64, servers_needed: &[f64], service_rates: &[f64]) -> Result<Self> {
        check::at_most("servers", servers_needed.len(), MAX_SERVERS)?;
        check::at_most("speeds", service_rates.len(), MAX_SPEEDS)?;
        check::positive("arrival_rate", &[arrival_rate])?;
        check::positive("service_rates", service_rates)?;
        if service_rates.is_empty() {
            return Err(Error::malformed("service_rates", "is empty; give one rate for each speed"));
        }
        let servers_needed = check::distribution("servers_needed", servers_needed)?;
        Ok(Self { arrival_rate, servers_needed, service_rates: service_rates.to_vec() })
    }

    /// The exact long-run averages for exponential work.
    ///
    /// # Errors
    ///
    /// The policy does not fit the speeds, the queue is unstable, or the chain is too large.
    pub fn solve(&self, policy: &Policy) -> Result<Solution> {
        self.require_fit(policy)?;
        match narrow::applies(self).then(|| narrow::solve(self, policy)) {
            // The general method copes where the closed form loses its digits.
            None | Some(Err(Error::NoConvergence { .. })) => {
                Blocks { model: self, policy, layout: &self.layout(MAX_PHASES)? }.solve()
            }
            Some(outcome) => outcome,
        }
    }

    /// The rate of departures, for exponential work, while the queue never runs out. The queue is
    /// stable if and only if this exceeds the arrival rate.
    ///
    /// # Errors
    ///
    /// The policy does not fit the speeds, or the chain is too large.
    pub fn saturated_throughput(&self, policy: &Policy) -> Result<f64> {
        self.require_fit(policy)?;
        finite(Blocks { model: self, policy, layout: &self.layout(MAX_PHASES)? }.saturated(self.arrival_rate).down)
    }

    /// The stability limit for exponential work: the arrival rate that equals the
    /// [`saturated_throughput`](Self::saturated_throughput) at that rate.
    ///
    /// # Errors
    ///
    /// The policy does not fit the speeds, or the chain is too large.
    pub fn max_throughput(&self, policy: &Policy) -> Result<f64> {
        self.require_fit(policy)?;
        finite(Blocks { model: self, policy, layout: &self.layout(MAX_PHASES)? }.max_throughput())
    }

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
        let layout = if narrow::applies(self) { None } else { Some(self.layout(MAX_PHASES_IN_A_SEARCH)?) };
        let best = optimise::cheapest(rates, power, limit, |p_up, p_down| {
            let policy = Policy::two_speed(p_up, p_down)?;
            let solution = match &layout {
                Some(layout) => Blocks { model: self, policy: &policy, layout }.solve(),
                None => narrow::solve(self, &policy),
            }?;
            Ok(Candidate { power: solution.mean_power(&power)?, policy, solution })
        })?;
        Ok((best.policy, best.solution))
    }

    /// The mean number of servers that a job needs.
    pub(super) fn mean_width(&self) -> f64 {
        self.servers_needed.iter().zip(1..).map(|(chance, width)| chance * f64::from(width)).sum()
    }

    pub(super) fn require_fit(&self, policy: &Policy) -> Result<()> {
        let (given, speeds) = (policy.on_arrival.nrows(), self.service_rates.len());
        if given != speeds {
            let problem = format!("has {speeds} entries but the policy has {given} speeds; give one rate for each");
            return Err(Error::malformed("service_rates", problem));
        }
        Ok(())
    }

    fn layout(&self, max_phases: usize) -> Result<Layout> {
        Layout::new(&self.servers_needed, self.service_rates.len(), max_phases)
    }
}

fn finite(throughput: f64) -> Result<f64> {
    if throughput.is_finite() { Ok(throughput) } else { Err(Error::NoConvergence { what: "the stability limit" }) }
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
