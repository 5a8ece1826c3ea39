//! Measuring a machine's power at each frequency step.

mod drop_in;
mod error;
mod load;
mod measure;
mod metering;
mod policies;
mod progress;
mod run;
mod sweep;
mod tables;
#[cfg(test)]
mod tests;
mod warnings;

pub use drop_in::write_drop_in;
pub use error::CalibrateError;
pub use metering::{Metering, MeteringError};
pub use progress::{Progress, say};
pub use run::{Calibration, Experiment};
