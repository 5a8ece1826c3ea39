//! What the service says of itself: one schema, its socket and client, and the metrics.

mod client;
mod energy;
mod metrics;
mod published;
mod schema;
mod services;
mod socket;
mod summary;
mod target;
mod trial;

pub use client::{AskError, ask};
pub use energy::EnergyTotals;
pub use metrics::render_metrics;
pub use published::{BindError, Membership, Published};
pub use schema::{
    Cause, Control, Energy, Health, Level, NamedTarget, Plan, PolicyStatus, Process, Profile, State, Status, Totals,
    VERSION,
};
pub use services::{FeedbackStatus, Method, ServiceStatus};
pub use socket::{Ask, Refusal, Request, at_socket, dry_run_address, socket_path};
pub use target::TargetStatus;
pub use trial::{Arm, TRIAL_VERSION, TrialFile, TrialOutcome, TrialResult};
