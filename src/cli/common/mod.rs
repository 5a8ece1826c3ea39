//! What the commands share.

mod failure;
mod logging;
mod paths;
mod values;

pub use failure::Failure;
pub use logging::{init_logging, is_journal};
pub use paths::PathArgs;
pub use values::{ValueError, meter_parser, number_within, positive_time, probability, time_at_least, time_within};
