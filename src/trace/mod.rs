//! Loads as files: what `record` writes and `simulate` reads.

mod workload;

use std::path::Path;

pub use workload::{Job, MAX_REQUESTS, Workload};

use crate::input::{InputError, read_text};

/// Reads a job file: one `arrival work` row for each request, both in seconds.
pub fn read(path: &Path) -> Result<Workload, InputError> {
    let fail = |problem: String| InputError(format!("{}: {problem}", path.display()));
    let mut jobs = Vec::new();
    for (index, line) in read_text(path, 256 << 20)?.lines().enumerate() {
        match line.split_whitespace().map(str::parse).collect::<Result<Vec<f64>, _>>().as_deref() {
            Ok([]) => {}
            Ok(&[arrival, work]) => jobs.push(Job::from_secs(arrival, work)),
            _ => return Err(fail(format!("line {}: expected an arrival time and its work", index + 1))),
        }
    }
    Workload::new(jobs, std::time::Duration::ZERO).map_err(fail)
}
