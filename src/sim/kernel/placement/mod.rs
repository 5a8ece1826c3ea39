//! Which CPU a task runs on. These modules only decide; the scheduler moves the tasks.
//!
//! Under Linux 6.12 with CPUs that are alike, `wake_up` and `balance` follow the kernel's rules for
//! CPUs that share one cache. Under 6.1, or with big and little cores, `simple` stands in for both.

pub mod balance;
pub mod simple;
pub mod wake_up;
