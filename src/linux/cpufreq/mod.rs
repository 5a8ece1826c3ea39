//! The kernel's cpufreq policies: what each offers, and how its frequency is set.

mod actuator;
mod base;
mod boost;
mod energy_aware;
mod limits;
mod policy;
mod power;
mod visits;
mod write_backs;

pub use actuator::{Actuator, Controls, SharedActuator, is_claimed};
pub use boost::Boost;
pub use limits::{Ceiling, Floor, Limit, NO_MAX, NO_MIN, settle};
pub use policy::{Cpufreq, Policy, Reading, Unusable, current_frequency, number_of};
pub use power::clock_of;
