//! A cgroup's limit on CPU time, and how near it is.

use std::time::Duration;

use super::class::ClassSet;

/// The most groups that one sample tells of. Those nearest to their limits come first.
pub const MAX_QUOTAS: usize = 16;

/// One limited group. The counters are totals since it was made.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Quota {
    /// Tells it from other groups, and from an earlier one of the same name. In v2 it is the kernel's id.
    pub id: u64,
    /// The CPU time that it may use in each period, over all CPUs.
    pub limit: Duration,
    pub period: Duration,
    /// The CPUs that it may run on, ascending. Empty if that is all, or unknown.
    pub cpus: Vec<usize>,
    /// The classes of the work in it.
    pub classes: ClassSet,
    /// When the counters were read, on the sample's clock.
    pub at: Duration,
    /// In v1 without a cpuacct group of the same path, only the throttled periods are counted, each as `limit`.
    pub used: Duration,
    /// Periods in which it ran out.
    pub throttled_periods: u64,
    /// Time for which it had work and was not allowed to run, summed over the CPUs.
    pub throttled: Duration,
}
