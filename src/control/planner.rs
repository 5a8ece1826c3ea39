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

/// Runs the solvers. One serves all domains.
#[derive(Debug, Default)]
pub struct Planner {}

impl Planner {
    /// Finds the cheapest plans that hold the target. A failure is a reply too.
    pub fn plan(&mut self, request: &PlanRequest) -> PlanReply {
        let plans = std::array::from_fn(|slot| {
            let problem = Problem { allowance: request.allowances[slot]?, ..request.problem };
            Some(Plan::solve(POLICIES[slot], &problem, request.previous.as_ref()))
        });
        PlanReply { domain: request.domain, generation: request.generation, plans }
    }
}
