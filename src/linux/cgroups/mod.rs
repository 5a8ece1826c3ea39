//! cgroups, v1 and v2: finding those that are named or limited, and following those near their limits.

mod finder;
mod group;
mod hierarchy;
mod monitor;
pub mod parse;
#[cfg(test)]
mod tests;
mod tree;

pub use finder::GroupFinder;
pub use group::NEAR_FOR;
pub use monitor::{Priority, QuotaMonitor};
