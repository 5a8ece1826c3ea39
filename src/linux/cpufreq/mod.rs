//! The kernel's cpufreq policies: what each offers, and how its frequency is set.

mod actuator;
mod limits;
mod policy;
mod power;

pub use actuator::{Actuator, Controls, SharedActuator, is_claimed};
pub use limits::{Ceiling, Floor, Limit, NO_MAX, NO_MIN, settle};
pub use policy::{Backend, Cpufreq, Policy, Reading, Unusable, number_of};
pub use power::clock_of;
