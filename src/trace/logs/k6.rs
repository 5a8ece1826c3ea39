//! k6's results, which have a row for each metric of each request.

use super::rewritten::{Rewritten, SAMPLE_LINES};
use crate::trace::ParseError;

/// It has one row for each request.
const METRIC: &str = "http_reqs";
/// The columns of a metric's name, its time and its value, in CSV and in JSON. Only their letters count.
const COLUMNS: [[&str; 3]; 2] = [["metricname", "timestamp", "metricvalue"], ["metric", "datatime", "datavalue"]];
const SEPARATORS: [u8; 4] = [b';', b'\t', b'|', b','];

/// If `csv` holds k6's results, the times of its requests.
pub fn keep_requests(csv: &str, added_lines: usize) -> Result<Option<Rewritten>, ParseError> {
    let first_lines = || csv.lines().take(SAMPLE_LINES);
    let Some((header_line, (separator, metric, time))) =
        (1..).zip(first_lines()).find_map(|(at, it)| Some((at, columns(it)?)))
    else {
        let problem = "these look like k6's results without its header; export them from k6 again";
        let names_metric =
            |line: &str| line.split(SEPARATORS.map(char::from)).any(|cell| cell.trim_matches('"') == METRIC);
        return if first_lines().any(names_metric) { Err(ParseError::in_file(problem)) } else { Ok(None) };
    };
    let mut builder = csv::ReaderBuilder::new();
    builder.delimiter(separator).has_headers(false).flexible(true).trim(csv::Trim::All);
    let mut log = Rewritten { added_lines, ..Rewritten::new(&["timestamp"]) };
    let (mut lines, mut others, mut requests) = (1, 0, 0);
    for row in builder.from_reader(csv.as_bytes()).records() {
        let row = row.map_err(|error| ParseError::in_file(format!("is not CSV: {error}; export it from k6 again")))?;
        let line = row.position().map_or(0, csv::Position::line);
        // The JSON also defines each metric, in a row without a time.
        let is_request = |at: &&str| row.get(metric) == Some(METRIC) && (*at != "-" || added_lines == 0);
        let Some(at) = row.get(time).filter(is_request) else {
            others += u64::from(line > header_line);
            continue;
        };
        (lines + 1..line).for_each(|_| log.csv.push('\n'));
        log.add_row(&[at]);
        (lines, requests) = (line, requests + 1);
    }
    if requests == 0 {
        let problem = format!("these are metrics without k6's {METRIC}; give a log with a row for each request");
        return Err(ParseError::in_file(problem));
    }
    log.notes.push(format!(
        "It is read as k6's results: each row of {METRIC} is a request. Other rows were left out: {others}."
    ));
    Ok(Some(log))
}

/// If `line` is k6's header, its separator and the places of the metric and the time.
fn columns(line: &str) -> Option<(u8, usize, usize)> {
    let separator = SEPARATORS.into_iter().find(|byte| line.as_bytes().contains(byte))?;
    let letters = |name: &str| name.to_lowercase().replace(|letter: char| !letter.is_alphabetic(), "");
    let names: Vec<_> = line.split(char::from(separator)).map(letters).collect();
    let place = |name: &str| names.iter().position(|found| found == name);
    COLUMNS.iter().find_map(|[metric, time, value]| place(value).and(Some((separator, place(metric)?, place(time)?))))
}
