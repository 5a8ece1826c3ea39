//! The rules. Each turns a [`Problem`] into a [`Plan`] with one of the solvers in `queueing`.
//!
//! Speeds here are shares of the top step's, and work is in seconds at the top step.

mod budget;
mod efficient_steps;
mod ladder;
mod planning;
mod problem;
mod ramp;
mod request;
mod rules;
mod source;
mod step_table;
mod switching;
#[cfg(test)]
mod tests;
mod thresholds;
mod view;

pub use efficient_steps::EfficientSteps;
pub use planning::Planning;
pub use problem::Problem;
pub use request::{PlanReply, PlanRequest};
pub use view::View;
