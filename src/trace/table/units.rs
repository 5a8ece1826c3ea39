//! From a table's values to seconds, by the units that the flags, the headings or the values themselves show.

use super::TableOptions;
use super::cells::Values;
use super::columns::Layout;
use super::rows::Kind;
use crate::trace::ParseError;

/// The size of a request where the file has none.
const ASSUMED_SIZE_SECS: f64 = 1e-3;
/// Sizes without a unit are seconds if their mean is below this. Larger ones may be anything.
const SURELY_SECONDS: f64 = 0.1;
/// Times that start later than this many seconds count from some other origin, and are moved to zero.
const LATEST_START_SECS: f64 = 60.0;

/// Gives a table's values their units.
pub struct Conversion<'a> {
    /// The line that is blamed for a missing unit.
    pub line: usize,
    pub layout: &'a Layout,
    pub options: &'a TableOptions,
    /// What has been assumed so far.
    pub notes: Vec<String>,
}

impl Conversion<'_> {
    /// Each request's work in seconds.
    pub fn sizes_secs(&mut self, values: &Values, is_rescaled: bool) -> Result<Vec<f64>, ParseError> {
        let count = values.times.len();
        if self.layout.size.is_empty() {
            if self.options.size_unit.is_some() {
                return Err(ParseError::at(
                    self.line,
                    "--size-unit needs a column of sizes; name it with --size-column",
                ));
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
            let unit = match self.options.size_unit.map(|unit| unit.as_secs_f64()).or(column.unit_secs()) {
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
                    return Err(ParseError::at(self.line, format!("the sizes in {label} have no unit; {advice}")));
                }
            };
            sums.iter_mut().zip(sizes).for_each(|(sum, size)| *sum += size * unit);
        }
        Ok(sums)
    }

    /// The seconds that 1 stands for in the time column, whose values lie between `least` and `most`.
    fn time_unit_secs(&mut self, times: &[f64], least: f64, most: f64) -> Result<f64, ParseError> {
        let (column, given) = (&self.layout.time[0], self.options.time_unit.map(|unit| unit.as_secs_f64()));
        let refuse = |problem: &str| Err(ParseError::at(self.line, format!("{} {problem}", column.label)));
        if column.kind != Kind::Number {
            let has_flags = given.is_some() || self.layout.has_gaps;
            return if has_flags { refuse("holds timestamps; leave out --gaps and --time-unit") } else { Ok(1.0) };
        }
        if let Some(unit) = given.or(column.unit_secs()) {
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
    pub fn arrivals_secs(&mut self, values: Values) -> Result<Vec<f64>, ParseError> {
        let (mut times, column) = (values.times, &self.layout.time[0]);
        if let Some(line) =
            values.first_step_back.filter(|_| self.layout.is_time_unnamed && column.kind == Kind::Number)
        {
            let problem = "this number is below the one before, so these are gaps or unsorted times; \
                           say which with --gaps or --time-column 1";
            return Err(ParseError::at(line, problem));
        }
        let (least, most) = times.iter().fold((f64::MAX, f64::MIN), |(least, most), &t| (least.min(t), most.max(t)));
        let unit = self.time_unit_secs(&times, least, most)?;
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
        Ok(times)
    }
}
