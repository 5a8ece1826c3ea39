//! From text to rows of cells: the separator, the header, and what stands above it.

use std::ops::ControlFlow;

use super::dates::Stamp;
use super::headings::{is_role, is_unit};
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
}

fn is_comment(line: &str) -> bool {
    ["#", "//", "```"].iter().any(|mark| line.starts_with(mark))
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
        // A header may name its first column "#".
        let is_remark = cells.first().is_none_or(|first| is_comment(first) && (*first != "#" || cells.len() == 1));
        if !is_remark && visit(line, &cells)?.is_break() {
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

/// The value that occurs most often.
fn commonest<T: Copy + PartialEq>(values: &[T]) -> Option<T> {
    values.iter().copied().max_by_key(|value| values.iter().filter(|other| *other == value).count())
}

impl<'a> Table<'a> {
    pub fn new(text: &'a str) -> Result<Self, ParseError> {
        let separator = separator(text);
        let mut sample: Vec<Row> = Vec::new();
        split(text, separator, |line, cells| {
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
        Ok(Self { text, separator, header: header.map(|row| row.1.clone()), units, line, kinds })
    }

    /// A column's name, with its unit if that stands in a row of its own.
    pub fn name(&self, column: usize) -> Option<String> {
        let unit = self.units.get(column).map_or("", String::as_str);
        Some(format!("{} {unit}", self.header.as_ref()?[column]).trim_end().into())
    }

    pub fn width(&self) -> usize {
        self.header.as_ref().map_or(self.kinds.len(), Vec::len)
    }

    /// Hands each row of data to `visit`. The header may be repeated, as where files were joined.
    pub fn for_each(&self, mut visit: impl FnMut(usize, &[&str]) -> Result<(), ParseError>) -> Result<(), ParseError> {
        split(self.text, self.separator, |line, cells| {
            if line < self.line || self.header.as_ref().is_some_and(|header| header == cells) || self.units == cells {
                return Ok(ControlFlow::Continue(()));
            }
            if cells.len() > self.width() {
                let (found, width) = (cells.len(), self.width());
                let problem =
                    format!("this row has {found} cells, not {width}; quote any cell that holds the separator");
                return Err(ParseError::at(line, problem));
            }
            visit(line, cells).map(ControlFlow::Continue)
        })
    }
}
