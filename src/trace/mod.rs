//! Loads as files: what `record` writes and `simulate` reads.
//!
//! [`read`] turns a recording of ours, one of powerd++'s, a log or a table into a [`Workload`].
//! [`LoadSampler`] records this machine.

mod formats;
mod host;
mod inference;
mod logs;
mod parsed;
mod powerd;
mod recording;
mod table;
mod this_host;
mod this_load;
mod workload;

#[cfg(any(test, feature = "unstable-internals"))]
pub use formats::parse;
pub use formats::read;
pub use host::{Host, HostError, HostPolicy, HostStep, MAX_CPUS};
pub use parsed::{ParseError, Trace};
pub use table::{DateOrder, DecimalMark, TableOptions};
pub use this_host::describe_host;
pub use this_load::{LoadSampler, RecordError};
pub use workload::{Job, MAX_REQUESTS, MAX_SPAN, Scaling, Workload, WorkloadError};
