//! Reads the cells in use. How the file spells numbers and dates is settled first, from all of them.

use std::borrow::Cow;

use super::TableOptions;
use super::columns::{Column, Layout};
use super::dates::{DAY_NS, DateOrder, Stamp};
use super::numbers::{DecimalMark, Hint, hint};
use super::rows::{Kind, LeftOut, Separator, Table};
use crate::input::quoted;
use crate::trace::ParseError;

/// Each request's values, as the file has them.
#[derive(Debug)]
pub struct Values {
    /// Numbers in the column's unit, or timestamps in seconds from the first row's.
    pub times: Vec<f64>,
    /// One list for each size column.
    pub sizes: Vec<Vec<f64>>,
    /// The first line whose time is before that of the row above.
    pub first_step_back: Option<usize>,
    pub left_out: LeftOut,
}

fn cell<'a>(cells: &[&'a str], column: &Column) -> &'a str {
    cells.get(column.index).copied().unwrap_or_default()
}

fn time_text<'a>(cells: &[&'a str], layout: &Layout) -> Cow<'a, str> {
    match &layout.time[..] {
        [date, clock] => format!("{} {}", cell(cells, date), cell(cells, clock)).into(),
        columns => cell(cells, &columns[0]).into(),
    }
}

/// The first cell to show something, and its line.
type Witness = Option<(usize, String)>;

/// Evidence for each of two ways to read a file.
#[derive(Default)]
struct Evidence {
    only: [Witness; 2],
    either: Witness,
}

impl Evidence {
    fn note(&mut self, only: Option<usize>, line: usize, text: &str) {
        only.map_or(&mut self.either, |way| &mut self.only[way]).get_or_insert_with(|| (line, quoted(text)));
    }

    /// The way that the file shows, if it shows one. `what` names the thing in question.
    fn verdict(&self, what: &str) -> Result<Option<usize>, ParseError> {
        match &self.only {
            [Some(one), Some(other)] => {
                let (first, second) = (one.min(other), one.max(other));
                let problem =
                    format!("{} has another {what} than {} on line {}; use one throughout", second.1, first.1, first.0);
                Err(ParseError::at(second.0, problem))
            }
            only => Ok(only.iter().position(Option::is_some)),
        }
    }
}

/// Each column's decimal mark. A column that does not show its own follows the others.
fn decimal_marks(table: &Table, columns: &[&Column]) -> Result<Vec<DecimalMark>, ParseError> {
    let mut evidence: Vec<Evidence> = columns.iter().map(|_| Evidence::default()).collect();
    table.for_each(|line, cells| {
        for (text, evidence) in columns.iter().map(|column| cell(cells, column)).zip(&mut evidence) {
            match hint(text) {
                Hint::Only(mark) => evidence.note(Some(mark as usize), line, text),
                Hint::Either => evidence.note(None, line, text),
                Hint::Nothing => {}
            }
        }
        Ok(())
    })?;
    let shown = evidence.iter().map(|evidence| evidence.verdict("decimal mark")).collect::<Result<Vec<_>, _>>()?;
    let common = shown.iter().flatten().min().filter(|&way| Some(way) == shown.iter().flatten().max());
    let mark = |(own, evidence): (&Option<usize>, &Evidence)| match (own.as_ref().or(common), &evidence.either) {
        (Some(&way), _) => Ok([DecimalMark::Point, DecimalMark::Comma][way]),
        // `1.234` is in doubt only between semicolons, which go with decimal commas.
        (None, Some((line, text))) if text.contains(',') || table.separator == Separator::Byte(b';') => {
            let advice = "say which with --decimal point or --decimal comma";
            Err(ParseError::at(*line, format!("{text} could have decimals or thousands; {advice}")))
        }
        (None, _) => Ok(DecimalMark::Point),
    };
    shown.iter().zip(&evidence).map(mark).collect()
}

fn date_order(table: &Table, layout: &Layout) -> Result<DateOrder, ParseError> {
    let (mut evidence, mut first_shift, mut order_matters) = (Evidence::default(), None, false);
    table.for_each(|line, cells| {
        let text = time_text(cells, layout);
        match Stamp::parse(&text).and_then(|stamp| stamp.days) {
            Some([Some(day_first), Some(month_first)]) => {
                // Within one day, say, both orders give the same differences.
                let shift = day_first - month_first;
                order_matters |= *first_shift.get_or_insert(shift) != shift;
                if shift != 0 {
                    evidence.note(None, line, &text);
                }
            }
            Some(days) => evidence.note(days.iter().position(Option::is_some), line, &text),
            None => {}
        }
        Ok(())
    })?;
    match (evidence.verdict("order of day and month")?, evidence.either) {
        (Some(way), _) => Ok([DateOrder::DayFirst, DateOrder::MonthFirst][way]),
        (None, Some((line, text))) if order_matters => Err(ParseError::at(
            line,
            format!(
                "{text} could have the day or the month first; say which with --date-order dmy or --date-order mdy"
            ),
        )),
        _ => Ok(DateOrder::DayFirst),
    }
}

/// What is wrong with a timestamp. Each message follows the cell's text and its column.
#[derive(Debug, thiserror::Error)]
enum StampError {
    #[error("is not a date and time; write it like 2024-01-31 18:17:03.250")]
    Unreadable,
    #[error("is no date with day and month in this order; check --date-order")]
    WrongOrder,
    #[error("does not give its date or time zone as the first row does; write all times alike")]
    UnlikeFirst,
    #[error("could be past midnight or out of order; add the dates")]
    PastMidnight,
}

/// Timestamps as seconds from the first one.
struct Clock {
    order: DateOrder,
    first: Option<(Stamp, i128)>,
    previous_ns: i128,
}

impl Clock {
    fn seconds(&mut self, text: &str) -> Result<f64, StampError> {
        let stamp = Stamp::parse(text).ok_or(StampError::Unreadable)?;
        let ns = stamp.nanoseconds(self.order).ok_or(StampError::WrongOrder)?;
        let (first, first_ns) = *self.first.get_or_insert((stamp, ns));
        let step_ns = ns - first_ns - self.previous_ns;
        if stamp.zone != first.zone || stamp.days.is_some() != first.days.is_some() {
            Err(StampError::UnlikeFirst)
        } else if stamp.days.is_none() && step_ns < -DAY_NS / 2 {
            Err(StampError::PastMidnight)
        } else {
            self.previous_ns = ns - first_ns;
            Ok(self.previous_ns as f64 / 1e9)
        }
    }
}

/// There are at most `lines` rows.
pub fn read(table: &Table, layout: &Layout, options: &TableOptions, lines: usize) -> Result<Values, ParseError> {
    let time = &layout.time[0];
    let is_dated = time.kind != Kind::Number;
    let numeric: Vec<&Column> = layout.size.iter().chain((!is_dated).then_some(time)).collect();
    let marks =
        options.decimal_mark.map_or_else(|| decimal_marks(table, &numeric), |mark| Ok(vec![mark; numeric.len()]))?;
    let order = options.date_order.or((!is_dated).then_some(DateOrder::DayFirst));
    let mut clock = Clock { order: order.map_or_else(|| date_order(table, layout), Ok)?, first: None, previous_ns: 0 };

    let sizes = layout.size.iter().map(|_| Vec::with_capacity(lines)).collect();
    let mut values =
        Values { times: Vec::with_capacity(lines), sizes, first_step_back: None, left_out: LeftOut::default() };
    let mut row = Vec::new();
    values.left_out = table.for_each(|line, cells| {
        let refuse = |column: &Column, text: &str, problem: &str| match text {
            "" => ParseError::at(line, format!("{} is empty; fill it in, or delete the row", column.label)),
            _ => ParseError::at(line, format!("{} in {} {problem}", quoted(text), column.label)),
        };
        let number = |column: &Column, mark: DecimalMark| match (cell(cells, column), mark.parse(cell(cells, column))) {
            (_, Some(number)) if number >= 0.0 => Ok(number),
            (text, Some(_)) => Err(refuse(column, text, "is negative; correct it, or delete the row")),
            (text, None) => Err(refuse(column, text, "is not a plain number; correct it, or delete the row")),
        };
        row.clear();
        for (column, &mark) in layout.size.iter().zip(&marks) {
            row.push(number(column, mark)?);
        }
        let at = if is_dated {
            let text = time_text(cells, layout);
            clock.seconds(&text).map_err(|error| refuse(time, &text, &error.to_string()))?
        } else {
            number(time, marks[layout.size.len()])?
        };
        if values.times.last().is_some_and(|&last| at < last) {
            values.first_step_back.get_or_insert(line);
        }
        values.times.push(at);
        values.sizes.iter_mut().zip(&row).for_each(|(sizes, &size)| sizes.push(size));
        Ok(())
    })?;
    Ok(values)
}
