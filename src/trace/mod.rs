//! Loads as files: what `record` writes and `simulate` reads.

mod host;
mod powerd;
mod recording;
mod table;
mod this_host;
mod workload;

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::time::Duration;

pub use host::{Host, HostPolicy, HostStep, MAX_CPUS};
pub use recording::Recorder;
pub use table::{DateOrder, DecimalMark, TableOptions};
pub use this_host::describe_host;
pub use workload::{Job, MAX_REQUESTS, MAX_SPAN, Scaling, Workload};

use crate::input::{InputError, read_text};

/// The largest file that is read whole. A recording is streamed, and may be larger.
const MAX_BYTES: u64 = 512 << 20;

/// A load, and what else its file had to say.
#[derive(Clone, Debug, PartialEq)]
pub struct Trace {
    pub workload: Workload,
    /// The machine that was recorded. A file that has one holds no requests, so they are inferred.
    pub host: Option<Host>,
    /// What was assumed in reading it, as sentences.
    pub notes: Vec<String>,
}

/// What is wrong with a file, and on which line.
#[derive(Clone, Debug, PartialEq)]
pub struct Fault {
    pub line: Option<usize>,
    pub problem: String,
}

impl Fault {
    fn at(line: usize, problem: impl Into<String>) -> Self {
        Self { line: Some(line), problem: problem.into() }
    }
}

impl From<String> for Fault {
    fn from(problem: String) -> Self {
        Self { line: None, problem }
    }
}

/// A value as an error message shows it: quoted, and not too long.
fn quoted(text: &str) -> String {
    let shown: String = text.chars().take(60).collect();
    format!("\"{shown}{}\"", if shown.len() < text.len() { "..." } else { "" })
}

/// Reads a load in any of the formats, which is told by its content.
pub fn read(path: &Path, options: &TableOptions, scaling: &Scaling) -> Result<Trace, InputError> {
    let trace = match open_recording(path) {
        Some(lines) => options.refuse_for_recording().and_then(|()| recording::read(lines, scaling)),
        None => {
            let name = path.file_stem().unwrap_or_default().to_string_lossy();
            parse(&read_text(path, MAX_BYTES)?, &name, options, scaling)
        }
    };
    trace.map_err(|fault| match fault.line {
        Some(line) => InputError::at_line(path, line, fault.problem),
        None => InputError::in_file(path, fault.problem),
    })
}

/// A file just as `record` left it. A pipe is not looked at, since it could not be read again.
fn open_recording(path: &Path) -> Option<BufReader<File>> {
    let mut reader = BufReader::new(path.is_file().then(|| File::open(path).ok())??);
    let head = reader.fill_buf().ok()?;
    (head.starts_with(recording::MAGIC.as_bytes()) && !head.contains(&b'\r')).then_some(reader)
}

/// Reads a load from text. The file's `name` stands in for the header of a lone column.
pub fn parse(text: &str, name: &str, options: &TableOptions, scaling: &Scaling) -> Result<Trace, Fault> {
    if text.trim_start().starts_with(recording::MAGIC) {
        options.refuse_for_recording()?;
        recording::read(text.as_bytes(), scaling)
    } else if powerd::is_recording(text) {
        options.refuse_for_recording()?;
        powerd::read(text, scaling)
    } else {
        let (jobs, notes) = table::read(text, name, options, scaling.load.is_some())?;
        Ok(Trace { workload: scaling.apply(jobs, Duration::ZERO)?, host: None, notes })
    }
}
