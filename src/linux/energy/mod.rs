//! Energy meters, and the power supply.

mod channel;
mod meter;
mod sources;
mod supply;

pub use meter::{EnergyMeter, MeterError, MeterKind};
pub use supply::PowerSupply;
