//! Solves for plans, away from the sampling thread.

use super::problem::{Allowance, Problem};
use super::rules::{Plan, RULES};
use crate::queueing::Result;

/// Everything that planning for one domain needs. Owns no heap memory.
#[derive(Clone, Debug)]
pub struct PlanRequest {
    pub(super) domain: usize,
    /// Tells a reply from one that was asked for before a reconfiguration.
    pub(super) generation: u64,
    pub(super) problem: Problem,
    /// For each rule to be solved, what the guard allows it.
    pub(super) allowances: [Option<Allowance>; RULES.len()],
    pub(super) previous: Option<Plan>,
}

/// The answer to a [`PlanRequest`], for `Governor::install`.
#[derive(Clone, Debug)]
pub struct PlanReply {
    pub domain: usize,
    pub(super) generation: u64,
    pub(super) plans: [Option<Result<Plan>>; RULES.len()],
}

impl PlanRequest {
    /// Finds the cheapest plans that hold the target. A failure is a reply too.
    pub fn solve(&self) -> PlanReply {
        let plans = std::array::from_fn(|index| {
            let problem = Problem { allowance: self.allowances[index]?, ..self.problem };
            Some(Plan::solve(RULES[index], &problem, self.previous.as_ref()))
        });
        PlanReply { domain: self.domain, generation: self.generation, plans }
    }
}
