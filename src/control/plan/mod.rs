//! The rules. Each turns a [`Problem`] into a [`Plan`] with one of the solvers in `queueing`.
//!
//! Speeds here are shares of the top step's, and work is in seconds at the top step.

mod auto;
mod efficient_steps;
mod planning;
mod problem;
mod ramp;
mod request;
mod rules;
mod solved;
mod step_table;
mod switching;
#[cfg(test)]
mod tests;
mod thresholds;

pub use auto::Why;
pub use efficient_steps::EfficientSteps;
pub use planning::Planning;
pub use problem::{Allowance, Problem};
pub use request::{PlanReply, PlanRequest};
pub use rules::{Plan, RULES, rule_index};
pub use solved::View;
