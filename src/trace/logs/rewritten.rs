//! A log that has been rewritten as a table.

use crate::trace::{Job, ParseError};

/// A log is known by one of this many first lines, since it may begin with a title or with a part of a line.
pub const SAMPLE_LINES: usize = 10;

/// A log as CSV.
pub struct Rewritten {
    pub csv: String,
    /// The lines that were put above the log's own.
    pub added_lines: usize,
    pub notes: Vec<String>,
}

type Requests = (Vec<Job>, Vec<String>);

impl Rewritten {
    pub fn new(header: &[impl AsRef<str>]) -> Self {
        let mut log = Self { csv: String::new(), added_lines: 1, notes: Vec::new() };
        log.add_row(header);
        log
    }

    pub fn add_row(&mut self, cells: &[impl AsRef<str>]) {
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
