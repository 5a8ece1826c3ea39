//! Tells a file's format by its content, and hands it to that format's reader.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::time::Duration;

use super::{ParseError, Scaling, TableOptions, Trace, logs, powerd, recording, table};
use crate::input::{InputError, is_standard_stream, read_input};

/// The largest file that is read whole. A recording is streamed, and may be larger.
const MAX_BYTES: u64 = 512 << 20;

/// Reads a load in any of the formats.
pub fn read(path: &Path, options: &TableOptions, scaling: &Scaling) -> Result<Trace, InputError> {
    let trace = match open_recording(path) {
        Some(lines) => options.refuse_for_recording().and_then(|()| recording::read(lines, scaling)),
        None => {
            let name = path.file_stem().unwrap_or_default().to_string_lossy();
            parse(&read_input(path, MAX_BYTES)?, &name, options, scaling)
        }
    };
    trace.map_err(|error| match error.line {
        Some(line) => InputError::at_line(path, line, error),
        None => InputError::in_file(path, error),
    })
}

/// A file just as `record` left it. A pipe is not looked at, since it could not be read again.
fn open_recording(path: &Path) -> Option<BufReader<File>> {
    let mut reader = BufReader::new((path.is_file() && !is_standard_stream(path)).then(|| File::open(path).ok())??);
    let head = reader.fill_buf().ok()?;
    (head.starts_with(recording::MAGIC.as_bytes()) && !head.contains(&b'\r')).then_some(reader)
}

/// Reads a load from text. The file's `name` stands in for the header of a lone column.
pub fn parse(text: &str, name: &str, options: &TableOptions, scaling: &Scaling) -> Result<Trace, ParseError> {
    if text.trim_start().starts_with(recording::MAGIC) {
        options.refuse_for_recording()?;
        recording::read(text.as_bytes(), scaling)
    } else if powerd::is_recording(text) {
        options.refuse_for_recording()?;
        powerd::read(text, scaling)
    } else {
        let read_table = |text: &str| table::read(text, name, options, scaling.load.is_some());
        let (jobs, notes) =
            logs::as_table(text, options)?.map_or_else(|| read_table(text), |log| log.read(read_table))?;
        Ok(Trace { workload: scaling.apply(jobs, Duration::ZERO)?, host: None, notes })
    }
}
