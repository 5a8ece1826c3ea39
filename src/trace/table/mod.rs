//! Tables with a row for each request: job files, and CSV as people save it.
//!
//! What a file shows is used, what is assumed becomes a note, and what could be read in two ways
//! is refused with the flag that settles it.

mod arrivals;
mod cells;
mod columns;
mod dates;
mod headings;
mod numbers;
mod options;
mod rows;
#[cfg(test)]
mod tests;
mod units;

use columns::Layout;
pub use dates::DateOrder;
pub use numbers::DecimalMark;
pub use options::TableOptions;
use rows::Table;
use units::Conversion;

use super::{Job, MAX_REQUESTS, ParseError};

/// Lines that a title and a header may add to the most requests.
const SPARE_LINES: usize = 1000;

/// The requests, and notes on what was assumed. If `is_rescaled`, only the ratios of sizes matter.
pub fn read(
    text: &str,
    name: &str,
    options: &TableOptions,
    is_rescaled: bool,
) -> Result<(Vec<Job>, Vec<String>), ParseError> {
    let lines = text.lines().filter(|line| !line.is_empty()).take(MAX_REQUESTS + SPARE_LINES + 1).count();
    if lines > MAX_REQUESTS + SPARE_LINES {
        let problem = format!("there are more rows than the limit of {MAX_REQUESTS}; replay a part of the file");
        return Err(ParseError::in_file(problem));
    }
    if text.trim_start().starts_with('<') {
        return Err(ParseError::in_file("this looks like HTML or XML; give a recording, a log, a job file or CSV"));
    }
    let table = Table::new(text, options.skips_bad_rows)?;
    let layout = Layout::find(&table, name, options)?;
    let values = cells::read(&table, &layout, options, lines)?;
    arrivals::refuse_samples(&values.times, &layout, options)?;
    let mut conversion = Conversion { line: table.line, layout: &layout, options, notes: values.left_out.notes() };
    let sizes = conversion.sizes_secs(&values, is_rescaled)?;
    let mut arrivals = conversion.arrivals_secs(values)?;
    if !layout.is_job_file && !layout.has_gaps {
        conversion.notes.extend(arrivals::spread(&mut arrivals, options));
    }
    // Whole microseconds, so that the last bits of a Unix time do not depend on how it was spelled.
    let jobs = arrivals.iter().zip(sizes).map(|(at, size)| Job::from_secs((at * 1e6).round() / 1e6, size));
    Ok((jobs.collect(), conversion.notes))
}
