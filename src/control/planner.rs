//! Solves for a plan, away from the sampling thread.

/// Everything that planning for one domain needs. Owns no heap memory of its own.
#[derive(Clone, Debug)]
pub struct PlanRequest {
    domain: usize,
}

/// The answer to a [`PlanRequest`], for `Governor::install`.
#[derive(Clone, Debug)]
pub struct PlanReply {
    domain: usize,
}

/// The solvers and their warm starts. One serves all domains.
#[derive(Debug, Default)]
pub struct Planner {}

impl Planner {
    /// Finds the cheapest plan that holds the target. A failure is a reply too.
    pub fn plan(&mut self, request: &PlanRequest) -> PlanReply {
        PlanReply { domain: request.domain }
    }
}
