//! From text to rows of cells: the separator, the header, and what stands above it.

use std::ops::ControlFlow;

use super::dates::Stamp;
use super::headings::{is_role, is_unit, words};
use super::numbers::is_number;
use crate::input::quoted;
use crate::trace::ParseError;

/// The shape of a file is judged by this many of its first rows.
const SAMPLE_ROWS: usize = 100;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Separator {
    /// With CSV's quoting.
    Byte(u8),
    /// As in a job file.
    Spaces,
}

/// A file with one column is split at a byte that text does not hold.
const NO_SEPARATOR: Separator = Separator::Byte(0);

/// What most of a column's cells hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Number,
    Timestamp,
    Date,
    TimeOfDay,
    Text,
}

impl Kind {
    fn of(cell: &str) -> Self {
        match Stamp::parse(cell) {
            _ if is_number(cell) => Self::Number,
            Some(Stamp { days: None, .. }) => Self::TimeOfDay,
            Some(Stamp { clock_ns: None, .. }) => Self::Date,
            Some(_) => Self::Timestamp,
            None => Self::Text,
        }
    }
}

/// A line's number, its cells, and what each holds.
type Row = (usize, Vec<String>, Vec<Kind>);

#[derive(Debug)]
pub struct Table<'a> {
    text: &'a str,
    pub separator: Separator,
    /// The columns' names, if the file has them.
    pub header: Option<Vec<String>>,
    /// A row of units under the header.
    units: Vec<String>,
    /// The line of the header, else of the first row.
    pub line: usize,
    pub kinds: Vec<Kind>,
    skips_bad_rows: bool,
}

/// The lines that were not taken for requests.
#[derive(Clone, Debug, Default)]
pub struct LeftOut {
    /// Comments, and lines above the header, that have a digit in them.
    remarks: usize,
    bad_rows: usize,
    first_fault: Option<ParseError>,
}

impl LeftOut {
    pub fn notes(&self) -> Vec<String> {
        let Self { remarks, bad_rows, .. } = self;
        let of_remarks =
            (*remarks > 0).then(|| format!("Comments and titles with figures in them were left out: {remarks}."));
        let of_faults = self.first_fault.iter().map(|fault| {
            let cause = fault.problem.split("; ").next().unwrap_or_default();
            format!("Bad rows were left out: {bad_rows}. In the first, {cause}.")
        });
        of_remarks.into_iter().chain(of_faults).collect()
    }
}

fn is_comment(line: &str) -> bool {
    ["#", "//", "```"].iter().any(|mark| line.starts_with(mark))
}

/// A header may name its first column "#".
fn is_remark(cells: &[&str]) -> bool {
    is_comment(cells[0]) && (cells[0] != "#" || cells.len() == 1)
}

/// Hands each row to `visit` with its line: trimmed, without empty cells at its end, and unless it is blank.
fn split(
    text: &str,
    separator: Separator,
    mut visit: impl FnMut(usize, &[&str]) -> Result<ControlFlow<()>, ParseError>,
) -> Result<(), ParseError> {
    let Separator::Byte(delimiter) = separator else {
        let mut cells = Vec::new();
        for (line, row) in (1..).zip(text.lines()) {
            cells.clear();
            cells.extend(row.split_whitespace().take_while(|cell| !is_comment(cell)));
            cells.extend(Some(row.trim()).filter(|row| is_comment(row)));
            if !cells.is_empty() && visit(line, &cells)?.is_break() {
                break;
            }
        }
        return Ok(());
    };
    let mut builder = csv::ReaderBuilder::new();
    let mut reader = builder.delimiter(delimiter).has_headers(false).flexible(true).from_reader(text.as_bytes());
    let (mut record, mut start) = (csv::StringRecord::new(), reader.position().clone());
    while reader.read_record(&mut record).map_err(|error| ParseError::in_file(format!("is not CSV: {error}")))? {
        let raw = text.get(start.byte() as usize..reader.position().byte() as usize).unwrap_or_default();
        let line = start.line() as usize + raw.bytes().take_while(|&byte| byte == b'\n').count();
        start = reader.position().clone();
        if raw.trim().contains('\n') && raw.matches('"').count() % 2 == 1 {
            return Err(ParseError::at(line, "a quotation mark is never closed; close or remove it"));
        }
        // A quoted cell after a space keeps its quotation marks.
        let mut cells: Vec<&str> = record.iter().map(|cell| cell.trim().trim_matches('"')).collect();
        cells.truncate(cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1));
        if !cells.is_empty() && visit(line, &cells)?.is_break() {
            break;
        }
    }
    Ok(())
}

fn separator(text: &str) -> Separator {
    let lines = text.lines().map(str::trim).filter(|line| !line.is_empty() && !is_comment(line));
    let lines: Vec<&str> = lines.take(SAMPLE_ROWS).collect();
    // Excel's own way to say it.
    if let Some(&[byte]) = lines.first().and_then(|line| line.trim_matches('"').strip_prefix("sep=")).map(str::as_bytes)
    {
        return Separator::Byte(byte);
    }
    let data: Vec<&str> = lines.iter().copied().filter(|line| line.contains(|c: char| c.is_ascii_digit())).collect();
    let mostly = |test: &dyn Fn(&str) -> bool| 2 * data.iter().filter(|line| test(line)).count() >= data.len();
    let splits_at = |byte: u8| mostly(&|line| line.split('"').step_by(2).any(|bare| bare.contains(char::from(byte))));
    let are_numbers = |line: &str| {
        let mut words = line.split_whitespace().take_while(|word| !is_comment(word));
        words.clone().count() > 1 && words.all(|word| is_number(word) && !word.ends_with(','))
    };
    // Digits after a timestamp's comma are its milliseconds if there are three, and otherwise a cell.
    let is_one_stamp = |line: &str| {
        let tail = line.rsplit(',').next().unwrap_or_default();
        Stamp::parse(line).is_some() && (tail.len() == 3 || !is_number(tail))
    };
    let heading = lines.iter().take_while(|line| Kind::of(line) == Kind::Text).last();
    if lines.first().is_some_and(|line| are_numbers(line)) {
        Separator::Spaces
    } else if let Some(byte) = [b'\t', b';', b'|'].into_iter().find(|&byte| splits_at(byte)) {
        Separator::Byte(byte)
    } else if mostly(&are_numbers) {
        Separator::Spaces
    } else if mostly(&|line| Kind::of(line) != Kind::Text) && heading.is_some_and(|line| !line.contains(',')) {
        // One name over cells like `0,25`.
        NO_SEPARATOR
    } else if splits_at(b',') && (heading.is_some() || !mostly(&is_one_stamp)) {
        Separator::Byte(b',')
    } else if mostly(&|line| Kind::of(line.trim_matches('"')) != Kind::Text) {
        NO_SEPARATOR
    } else {
        Separator::Spaces
    }
}

/// The cells of a comment, were it a row.
fn uncommented(cells: &[&str], separator: Separator) -> Vec<String> {
    let first = cells[0].trim_start_matches(['#', '/', ' ']);
    match separator {
        Separator::Spaces => first.split_whitespace().map(Into::into).collect(),
        Separator::Byte(_) => [first].iter().chain(&cells[1..]).map(|&cell| cell.into()).collect(),
    }
}

/// The value that occurs most often.
fn commonest<T: Copy + PartialEq>(values: &[T]) -> Option<T> {
    values.iter().copied().max_by_key(|value| values.iter().filter(|other| *other == value).count())
}

impl<'a> Table<'a> {
    pub fn new(text: &'a str, skips_bad_rows: bool) -> Result<Self, ParseError> {
        let separator = separator(text);
        let (mut sample, mut remarks): (Vec<Row>, Vec<Vec<String>>) = Default::default();
        split(text, separator, |line, cells| {
            if is_remark(cells) {
                remarks
                    .extend((sample.is_empty() && remarks.len() < SAMPLE_ROWS).then(|| uncommented(cells, separator)));
                return Ok(ControlFlow::Continue(()));
            }
            sample.push((
                line,
                cells.iter().map(|&cell| cell.into()).collect(),
                cells.iter().map(|c| Kind::of(c)).collect(),
            ));
            Ok(if sample.len() < SAMPLE_ROWS { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
        })?;
        let has_value = |kinds: &[Kind]| kinds.iter().any(|&kind| kind != Kind::Text);
        let typical: Vec<&[Kind]> = sample.iter().map(|row| &row.2[..]).filter(|kinds| has_value(kinds)).collect();
        let Some(kinds) = commonest(&typical).map(<[Kind]>::to_vec) else {
            let advice = "a job file has an arrival time and its work on each line, both in seconds";
            return Err(match sample.last() {
                Some((line, cells, _)) => ParseError::at(
                    *line,
                    format!("there is no time or number in {}; {advice}", quoted(&cells.join(" "))),
                ),
                None => ParseError::in_file(format!("there are no requests in it; {advice}")),
            });
        };

        // The header is the last full row of words above the first typical row, a row of units aside.
        // Without one, the data starts at the first row that begins with a value or is as wide as the data.
        let above = &sample[..sample.iter().position(|row| row.2 == kinds).unwrap_or(0)];
        let has = |cells: &[String], test: fn(&str) -> bool| cells.iter().any(|cell| test(cell));
        let is_header = |row: &Row| !has_value(&row.2) && row.1.len() >= kinds.len();
        let (above, units) = match above {
            [.., names, last]
                if is_header(names)
                    && !has_value(&last.2)
                    && !has(&last.1, is_role)
                    && (has(&names.1, is_role) || has(&last.1, is_unit)) =>
            {
                (&above[..above.len() - 1], last.1.clone())
            }
            _ => (above, Vec::new()),
        };
        let header = above.iter().rfind(|row| is_header(row));
        let is_data = |found: &[Kind]| has_value(&found[..1]) || (has_value(found) && found.len() == kinds.len());
        let line = header.or(sample.iter().find(|row| is_data(&row.2))).map_or(1, |row| row.0);
        // numpy and gnuplot put the header in a comment. One without units would say no more than a job file does.
        let names_units = |names: &Vec<String>| {
            names.len() == kinds.len()
                && has(names, is_role)
                && names.iter().flat_map(|it| words(it)).any(|it| is_unit(&it))
        };
        let header = header.map(|row| row.1.clone()).or(remarks.into_iter().rfind(names_units));
        Ok(Self { text, separator, header, units, line, kinds, skips_bad_rows })
    }

    /// A column's name, with its unit if that stands in a row of its own.
    pub fn name(&self, column: usize) -> Option<String> {
        let unit = self.units.get(column).map_or("", String::as_str);
        Some(format!("{} {unit}", self.header.as_ref()?[column]).trim_end().into())
    }

    pub fn width(&self) -> usize {
        self.header.as_ref().map_or(self.kinds.len(), Vec::len)
    }

    /// Whether a row that begins like a comment has the values of a request, as under a channel's name.
    fn is_request(&self, cells: &[&str]) -> bool {
        let fits = |(index, &kind): (usize, &Kind)| {
            kind == Kind::Text || cells.get(index).is_some_and(|it| Kind::of(it) == kind)
        };
        self.kinds.iter().enumerate().all(fits)
    }

    /// Hands each row of data to `visit`. The header may be repeated, as where files were joined.
    pub fn for_each(
        &self,
        mut visit: impl FnMut(usize, &[&str]) -> Result<(), ParseError>,
    ) -> Result<LeftOut, ParseError> {
        let (mut left_out, mut good_rows) = (LeftOut::default(), 0);
        split(self.text, self.separator, |line, cells| {
            if self.header.as_ref().is_some_and(|header| header == cells) || self.units == cells {
                return Ok(ControlFlow::Continue(()));
            }
            if line < self.line || (is_remark(cells) && !self.is_request(cells)) {
                left_out.remarks += usize::from(cells.iter().any(|cell| cell.contains(|c: char| c.is_ascii_digit())));
                return Ok(ControlFlow::Continue(()));
            }
            let (found, width) = (cells.len(), self.width());
            let too_wide =
                || format!("this row has {found} cells, not {width}; quote any cell that holds the separator");
            match if found > width { Err(ParseError::at(line, too_wide())) } else { visit(line, cells) } {
                Ok(()) => good_rows += 1,
                Err(error) if self.skips_bad_rows => {
                    left_out.bad_rows += 1;
                    left_out.first_fault.get_or_insert(error);
                }
                Err(error) => {
                    return Err(ParseError::at(line, format!("{error} (--skip-bad-rows leaves such rows out)")));
                }
            }
            Ok(ControlFlow::Continue(()))
        })?;
        left_out.first_fault.clone().filter(|_| good_rows == 0).map_or(Ok(left_out), Err)
    }
}
