//! The daemon's status, for people.

mod text;
pub(super) mod wording;

pub use text::write_status;
pub use wording::health_line;
