//! Which cpufreq policies are governed, and whether requests take effect.

mod domains;
mod effect;
mod example;
mod faults;
mod governed;
mod set;
mod ungoverned;

pub use domains::GovernedDomain;
pub use example::ExamplePolicy;
pub use set::PolicySet;
