//! Logs that are not yet a table with a row for each request. Each is rewritten as one, line for line.

mod access;
mod json_lines;
mod k6;
mod rewritten;
#[cfg(test)]
mod tests;

use rewritten::{Rewritten, SAMPLE_LINES};

use super::{ParseError, TableOptions};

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
