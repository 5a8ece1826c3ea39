//! The flags that say how to read a table.

use std::time::Duration;

use super::{DateOrder, DecimalMark};
use crate::trace::ParseError;

/// What the user says about a table. Whatever is left out is taken from the file.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct TableOptions {
    /// By name or by number from 1: one column, or a date and a time of day.
    pub time_columns: Vec<String>,
    /// Whether the time column holds the time since the previous request.
    pub has_gaps: bool,
    /// What 1 stands for in the time column.
    pub time_unit: Option<Duration>,
    /// These are added up.
    pub size_columns: Vec<String>,
    /// The work that 1 stands for in a size column.
    pub size_unit: Option<Duration>,
    /// The work of every request.
    pub size: Option<Duration>,
    pub decimal_mark: Option<DecimalMark>,
    pub date_order: Option<DateOrder>,
    /// Whether a row that cannot be read is counted and left out, rather than refused.
    pub skips_bad_rows: bool,
    /// Whether times in whole seconds stay as they are, rather than being spread.
    pub keeps_times: bool,
}

impl TableOptions {
    pub(in crate::trace) fn refuse_for_recording(&self) -> Result<(), ParseError> {
        let problem = "this is a recording, which has no columns to choose; leave out the flags for CSV files";
        if *self == Self::default() { Ok(()) } else { Err(ParseError::in_file(problem)) }
    }
}
