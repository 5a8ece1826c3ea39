//! Solves for plans, away from the sampling thread.

use super::policy::{Allowance, POLICIES, Plan, Problem};
use crate::queueing::Result;

/// Everything that planning for one domain needs. Owns no heap memory.
#[derive(Clone, Debug)]
pub struct PlanRequest {
    pub(super) domain: usize,
    /// Tells a reply from one that was asked for before a reconfiguration.
    pub(super) generation: u64,
    pub(super) problem: Problem,
    /// For each policy to be solved, what the guard allows it.
    pub(super) allowances: [Option<Allowance>; POLICIES.len()],
    pub(super) previous: Option<Plan>,
}

/// The answer to a [`PlanRequest`], for `Governor::install`.
#[derive(Clone, Debug)]
pub struct PlanReply {
    pub(super) domain: usize,
    pub(super) generation: u64,
    pub(super) plans: [Option<Result<Plan>>; POLICIES.len()],
}

impl PlanRequest {
    /// Finds the cheapest plans that hold the target. A failure is a reply too.
    pub fn solve(&self) -> PlanReply {
        let plans = std::array::from_fn(|slot| {
            let problem = Problem { allowance: self.allowances[slot]?, ..self.problem };
            Some(Plan::solve(POLICIES[slot], &problem, self.previous.as_ref()))
        });
        PlanReply { domain: self.domain, generation: self.generation, plans }
    }
}
