//! Logs that are not yet a table with a row for each request. Each is rewritten as one, line for line.

mod access;
mod json_lines;
mod k6;
#[cfg(test)]
mod tests;

use super::{Job, ParseError, TableOptions};

/// A log is known by one of this many first lines, since it may begin with a title or with a part of a line.
const SAMPLE_LINES: usize = 10;

/// A log as CSV.
pub struct Rewritten {
    csv: String,
    /// The lines that were put above the log's own.
    added_lines: usize,
    notes: Vec<String>,
}

/// The log as a table, if `text` is one of those known.
pub fn as_table(text: &str, options: &TableOptions) -> Result<Option<Rewritten>, ParseError> {
    let starts_object = |line: &str| line.trim_start_matches([' ', '\t', '[']).starts_with('{');
    let log = if text.lines().take(SAMPLE_LINES).any(starts_object) {
        Some(json_lines::rewrite(text, options)?)
    } else {
        access::rewrite(text)
    };
    Ok(match log {
        Some(log) => Some(match k6::keep_requests(&log.csv, log.added_lines)? {
            Some(requests) => Rewritten { notes: [log.notes, requests.notes].concat(), ..requests },
            None => log,
        }),
        None => k6::keep_requests(text, 0)?,
    })
}

type Requests = (Vec<Job>, Vec<String>);

impl Rewritten {
    fn new(header: &[impl AsRef<str>]) -> Self {
        let mut log = Self { csv: String::new(), added_lines: 1, notes: Vec::new() };
        log.add_row(header);
        log
    }

    fn add_row(&mut self, cells: &[impl AsRef<str>]) {
        for cell in cells {
            // No mark is left that could end the row, or pass for another separator.
            let plain = cell.as_ref().replace(['"', '\n', '\r', '\t', ';', '|'], " ");
            self.csv.extend(["\"", &plain, "\","]);
        }
        self.csv.push('\n');
    }

    /// Reads it as a table. An error names the log's own line.
    pub fn read(mut self, read_table: impl Fn(&str) -> Result<Requests, ParseError>) -> Result<Requests, ParseError> {
        let in_log = |line: usize| line.checked_sub(self.added_lines).filter(|&line| line > 0);
        let (jobs, notes) =
            read_table(&self.csv).map_err(|error| ParseError { line: error.line.and_then(in_log), ..error })?;
        self.notes.extend(notes);
        Ok((jobs, self.notes))
    }
}
