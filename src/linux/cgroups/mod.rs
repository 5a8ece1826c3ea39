//! cgroups' limits on CPU time, v1 and v2: finding the limited groups, and following those near their limits.

mod group;
mod hierarchy;
mod monitor;
pub mod parse;
#[cfg(test)]
mod tests;
mod tree;

pub use group::NEAR_FOR;
pub use monitor::{Priority, QuotaMonitor};
