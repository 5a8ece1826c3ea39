//! Solves for plans, away from the sampling thread.

use super::problem::Problem;
use super::rules::Plan;
use crate::config::Rule;
use crate::queueing::Result;

/// Everything that planning for one domain needs. Owns no heap memory.
#[derive(Clone, Debug)]
pub struct PlanRequest {
    pub(super) domain: usize,
    pub(super) class: usize,
    /// Tells a reply from one that was asked for before a reconfiguration.
    pub(super) generation: u64,
    pub(super) rule: Rule,
    pub(super) problem: Problem,
}

/// The answer to a [`PlanRequest`], for `Governor::install`.
#[derive(Clone, Debug)]
pub struct PlanReply {
    pub domain: usize,
    pub class: usize,
    pub(super) generation: u64,
    pub(super) plan: Result<Plan>,
}

impl PlanRequest {
    /// Finds the cheapest plan that holds the target. A failure is a reply too.
    pub fn solve(&self) -> PlanReply {
        let Self { domain, class, generation, .. } = *self;
        PlanReply { domain, class, generation, plan: Plan::solve(self.rule, &self.problem) }
    }
}
