//! The averages and the stability limit under one policy, by whichever method suits the model.

use super::blocks::Blocks;
use super::layout::Layout;
use super::{Solution, closed_form};
use crate::queueing::multiserver::{Model, Policy};
use crate::queueing::{Error, Result};

const MAX_PHASES: usize = 512;

impl Model {
    /// The exact long-run averages for exponential work.
    ///
    /// # Errors
    ///
    /// The policy does not fit the speeds, the queue is unstable, or the chain is too large.
    pub fn solve(&self, policy: &Policy) -> Result<Solution> {
        self.require_fit(policy)?;
        match closed_form::applies(self).then(|| closed_form::solve(self, policy)) {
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

    pub(super) fn layout(&self, max_phases: usize) -> Result<Layout> {
        Layout::new(&self.servers_needed, self.service_rates.len(), max_phases)
    }
}

fn finite(throughput: f64) -> Result<f64> {
    if throughput.is_finite() { Ok(throughput) } else { Err(Error::NoConvergence { what: "the stability limit" }) }
}
