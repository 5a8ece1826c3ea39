//! The daemon's status, for people.

mod dry_run;
mod fields;
mod saving;
mod services;
mod text;
pub(super) mod wording;

pub use dry_run::write_dry_run;
pub(super) use saving::measured_saving;
pub(super) use services::service_line;
pub use text::write_status;
pub use wording::health_line;
