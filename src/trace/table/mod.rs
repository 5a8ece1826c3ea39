//! Tables with a row for each request: job files, and CSV as people save it.
//!
//! What a file shows is used, what is assumed becomes a note, and what could be read in two ways
//! is refused with the flag that settles it.

mod cells;
mod columns;
mod dates;
mod numbers;
mod rows;
#[cfg(test)]
mod tests;

use std::time::Duration;

use cells::Values;
use columns::Layout;
pub use dates::DateOrder;
pub use numbers::DecimalMark;
use rows::{Kind, Table};

use super::{Fault, Job, MAX_REQUESTS};

/// The size of a request where the file has none.
const ASSUMED_SIZE_SECS: f64 = 1e-3;
/// Sizes without a unit are seconds if their mean is below this. Larger ones may be anything.
const SURELY_SECONDS: f64 = 0.1;
/// Times that start later than this many seconds count from some other origin, and are moved to zero.
const LATEST_START_SECS: f64 = 60.0;
/// Lines that a title and a header may add to the most requests.
const SPARE_LINES: usize = 1000;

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
}

impl TableOptions {
    pub(super) fn refuse_for_recording(&self) -> Result<(), Fault> {
        let problem = "this is a recording, which has no columns to choose; leave out the flags for CSV files";
        if *self == Self::default() { Ok(()) } else { Err(problem.to_string().into()) }
    }
}

/// The requests, and notes on what was assumed. If `is_rescaled`, only the ratios of sizes matter.
pub fn read(
    text: &str,
    name: &str,
    options: &TableOptions,
    is_rescaled: bool,
) -> Result<(Vec<Job>, Vec<String>), Fault> {
    let lines = text.lines().filter(|line| !line.is_empty()).take(MAX_REQUESTS + SPARE_LINES + 1).count();
    if lines > MAX_REQUESTS + SPARE_LINES {
        return Err(format!("there are more rows than the limit of {MAX_REQUESTS}; replay a part of the file").into());
    }
    if text.trim_start().starts_with(['{', '<']) {
        return Err("this looks like JSON or HTML; give a recording, a job file or CSV".to_string().into());
    }
    let table = Table::new(text)?;
    let layout = Layout::find(&table, name, options)?;
    let values = cells::read(&table, &layout, options, lines)?;
    let mut reading = Reading { line: table.line, layout: &layout, options, notes: Vec::new() };
    let sizes = reading.sizes(&values, is_rescaled)?;
    let arrivals = reading.arrivals(values)?;
    // Whole microseconds, so that the last bits of a Unix time do not depend on how it was spelled.
    let jobs = arrivals.iter().zip(sizes).map(|(at, size)| Job::from_secs((at * 1e6).round() / 1e6, size));
    Ok((jobs.collect(), reading.notes))
}

/// Gives a table's values their units.
struct Reading<'a> {
    line: usize,
    layout: &'a Layout,
    options: &'a TableOptions,
    notes: Vec<String>,
}

impl Reading<'_> {
    /// Each request's work in seconds.
    fn sizes(&mut self, values: &Values, is_rescaled: bool) -> Result<Vec<f64>, Fault> {
        let count = values.times.len();
        if self.layout.size.is_empty() {
            if self.options.size_unit.is_some() {
                return Err(Fault::at(self.line, "--size-unit needs a column of sizes; name it with --size-column"));
            }
            if self.options.size.is_none() {
                let size = if is_rescaled { "the same work" } else { "1 ms of work" };
                self.notes.push(format!(
                    "No column gives a size, so every request has {size}: see --size and --size-column."
                ));
            }
            return Ok(vec![self.options.size.map_or(ASSUMED_SIZE_SECS, |size| size.as_secs_f64()); count]);
        }
        let mean = values.sizes.iter().flatten().sum::<f64>() / count as f64;
        let mut sums = vec![0.0; count];
        for (column, sizes) in self.layout.size.iter().zip(&values.sizes) {
            let label = &column.label;
            let unit = match self.options.size_unit.map(|unit| unit.as_secs_f64()).or(column.unit()) {
                Some(unit) => unit,
                None if self.layout.is_job_file => 1.0,
                None if is_rescaled && mean > 0.0 => ASSUMED_SIZE_SECS / mean,
                None if mean < SURELY_SECONDS => {
                    self.notes.push(format!("{label} is read as seconds of work: see --size-unit."));
                    1.0
                }
                None => {
                    let advice =
                        "say what 1 stands for, as in --size-unit 1ms, or give the mean load, as in --load 0.3";
                    return Err(Fault::at(self.line, format!("the sizes in {label} have no unit; {advice}")));
                }
            };
            sums.iter_mut().zip(sizes).for_each(|(sum, size)| *sum += size * unit);
        }
        Ok(sums)
    }

    /// The seconds that 1 stands for in the time column, whose values lie between `least` and `most`.
    fn time_unit(&mut self, times: &[f64], least: f64, most: f64) -> Result<f64, Fault> {
        let (column, given) = (&self.layout.time[0], self.options.time_unit.map(|unit| unit.as_secs_f64()));
        let refuse = |problem: &str| Err(Fault::at(self.line, format!("{} {problem}", column.label)));
        if column.kind != Kind::Number {
            let has_flags = given.is_some() || self.layout.has_gaps;
            return if has_flags { refuse("holds timestamps; leave out --gaps and --time-unit") } else { Ok(1.0) };
        }
        if let Some(unit) = given.or(column.unit()) {
            return Ok(unit);
        }
        // The Unix time of any day since 1973 shows its unit by its size.
        let epochs = [(1e17, 1e-9), (1e14, 1e-6), (1e11, 1e-3), (1e8, 1.0)];
        if let Some((_, unit)) = epochs.into_iter().find(|&(from, _)| least >= from && !self.layout.has_gaps) {
            return Ok(unit);
        }
        if self.layout.is_job_file {
            Ok(1.0)
        } else if times.iter().all(|time| time.fract() == 0.0) {
            refuse("has whole numbers and no unit; say what 1 stands for, as in --time-unit 1s or --time-unit 1ms")
        } else if (30_000.0..80_000.0).contains(&least) && most - least < 31.0 {
            refuse("could hold seconds or a spreadsheet's days; say which with --time-unit 1s or --time-unit 1d")
        } else {
            self.notes.push(format!("{} is read as seconds: see --time-unit.", column.label));
            Ok(1.0)
        }
    }

    /// Each request's arrival in seconds from the start.
    fn arrivals(&mut self, values: Values) -> Result<Vec<f64>, Fault> {
        let (mut times, column) = (values.times, &self.layout.time[0]);
        if let Some(line) =
            values.first_step_back.filter(|_| self.layout.is_time_unnamed && column.kind == Kind::Number)
        {
            let problem = "this number is below the one before, so these are gaps or unsorted times; \
                           say which with --gaps or --time-column 1";
            return Err(Fault::at(line, problem));
        }
        let (least, most) = times.iter().fold((f64::MAX, f64::MIN), |(least, most), &t| (least.min(t), most.max(t)));
        let unit = self.time_unit(&times, least, most)?;
        if self.layout.has_gaps {
            if !self.options.has_gaps {
                self.notes.push(format!("Going by the name, {} holds the gaps between requests.", column.label));
            }
            let mut now = 0.0;
            for time in &mut times {
                now += *time;
                *time = now * unit;
            }
            return Ok(times);
        }
        let origin = if (0.0..=LATEST_START_SECS).contains(&(least * unit)) { 0.0 } else { least };
        times.iter_mut().for_each(|time| *time = (*time - origin) * unit);
        let repeats = times.windows(2).filter(|pair| pair[0] == pair[1]).count();
        if 2 * repeats > times.len() && !self.layout.is_job_file {
            self.notes.push(
                "Most requests have the same time as the one before, and so arrive together. \
                 If that is only the timestamps' coarseness, response times are overstated."
                    .into(),
            );
        }
        Ok(times)
    }
}
