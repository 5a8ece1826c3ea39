//! Which columns hold the time and the size of a request, and in what units.

use super::TableOptions;
use super::headings::{GAP_WORDS, OTHER_WORDS, SIZE_WORDS, TIME_WORDS, UNITS, words};
use super::rows::{Kind, Separator, Table};
use crate::input::{quoted, unknown};
use crate::trace::ParseError;

#[derive(Clone, Debug)]
pub struct Column {
    pub index: usize,
    /// How a message names it.
    pub label: String,
    pub kind: Kind,
    words: Vec<String>,
}

impl Column {
    pub fn says(&self, any_of: &[&str]) -> bool {
        self.words.iter().any(|word| any_of.contains(&word.as_str()))
    }

    /// The seconds that 1 stands for, if its name says.
    pub fn unit_secs(&self) -> Option<f64> {
        UNITS.iter().find(|(names, _)| self.says(names)).map(|unit| unit.1)
    }
}

/// The columns in use.
#[derive(Debug)]
pub struct Layout {
    /// One column, or a date and a time of day.
    pub time: Vec<Column>,
    pub has_gaps: bool,
    /// Whether nothing says if the time column holds times or gaps.
    pub is_time_unnamed: bool,
    /// These are added up.
    pub size: Vec<Column>,
    /// The numbers that are not used.
    pub others: Vec<Column>,
    /// Whether it is in the form of a job file, whose units are seconds.
    pub is_job_file: bool,
}

fn labels(columns: &[Column]) -> String {
    columns.iter().take(12).map(|column| column.label.as_str()).collect::<Vec<_>>().join(", ")
}

/// The columns that a flag names, by header or by number from 1.
fn named(table: &Table, columns: &[Column], names: &[String]) -> Result<Vec<Column>, ParseError> {
    let header: Vec<&str> = table.header.iter().flatten().map(String::as_str).collect();
    let find = |name: &String| {
        let matches: Vec<_> =
            (0..header.len()).filter(|&i| header[i].to_lowercase() == name.trim().to_lowercase()).collect();
        let problem = match (&matches[..], name.trim().parse::<usize>()) {
            (&[index], _) => return Ok(columns[index].clone()),
            ([], Ok(number)) if (1..=columns.len()).contains(&number) => return Ok(columns[number - 1].clone()),
            ([], Err(_)) if !header.is_empty() => unknown("column", name, &header),
            ([], _) => format!("there is no column {}; give a number from 1 to {}", quoted(name), columns.len()),
            _ => format!("several columns are called {}; give a number instead", quoted(name)),
        };
        Err(ParseError::at(table.line, problem))
    };
    names.iter().map(find).collect()
}

fn guess_time(columns: &[Column]) -> Vec<Column> {
    let having = |test: &dyn Fn(&Column) -> bool| columns.iter().filter(|c| test(c)).cloned().collect::<Vec<_>>();
    let is_named = |c: &Column| c.says(&GAP_WORDS) || (c.says(&TIME_WORDS) && !c.says(&SIZE_WORDS));
    [
        having(&|c| c.kind == Kind::Timestamp && !c.says(&OTHER_WORDS)),
        having(&|c| matches!(c.kind, Kind::Date | Kind::TimeOfDay) && !c.says(&OTHER_WORDS)),
        having(&|c| is_named(c) && !c.says(&OTHER_WORDS)),
        having(&|_| columns.len() == 1),
    ]
    .into_iter()
    .find(|found| !found.is_empty())
    .unwrap_or_default()
}

impl Layout {
    /// `file_name` names a lone column that has no header, as in `gaps-us.txt`.
    pub fn find(table: &Table, file_name: &str, options: &TableOptions) -> Result<Self, ParseError> {
        let column = |index: usize| {
            let name = table.name(index);
            let name = name.as_deref();
            Column {
                index,
                label: name.map_or(format!("column {}", index + 1), quoted),
                kind: table.kinds.get(index).copied().unwrap_or(Kind::Text),
                words: words(name.unwrap_or(if table.width() == 1 { file_name } else { "" })),
            }
        };
        let columns: Vec<Column> = (0..table.width()).map(column).collect();
        let refuse = |problem: String| Err(ParseError::at(table.line, problem));

        let mut time = named(table, &columns, &options.time_columns)?;
        if time.is_empty() {
            time = guess_time(&columns);
        }
        // Any words above a job file are a title.
        let is_untitled = table.header.is_none() || (table.separator == Separator::Spaces && time.is_empty());
        let is_bare_pair = is_untitled && table.kinds == [Kind::Number; 2];
        if time.is_empty() && is_bare_pair {
            time.push(columns[0].clone());
        }
        time.sort_by_key(|column| column.kind == Kind::TimeOfDay);
        match &time[..] {
            [_] => {}
            [date, clock] if (date.kind, clock.kind) == (Kind::Date, Kind::TimeOfDay) => {}
            [] => {
                return refuse(format!(
                    "which of {} is the arrival time? Name it with --time-column",
                    labels(&columns)
                ));
            }
            _ => {
                return refuse(format!(
                    "each of {} could be the arrival time; name one with --time-column",
                    labels(&time)
                ));
            }
        }

        let mut size = named(table, &columns, &options.size_columns)?;
        if size.is_empty() && options.size.is_none() {
            let could_be = |c: &&Column| c.index != time[0].index && (is_bare_pair || c.says(&SIZE_WORDS));
            // Bare "cpu" or "service" is more likely to say where a request went.
            let is_place = |c: &&Column| c.words == ["cpu"] || (c.says(&["service"]) && c.kind == Kind::Text);
            size = columns.iter().filter(|c| could_be(c) && !is_place(c) && !c.says(&OTHER_WORDS)).cloned().collect();
            if size.len() > 1 {
                return refuse(format!("each of {} could be the size; name one with --size-column", labels(&size)));
            }
        }
        let has_gaps = options.has_gaps || (time[0].kind == Kind::Number && time[0].says(&GAP_WORDS));
        let is_time_unnamed =
            !has_gaps && options.time_columns.is_empty() && columns.len() == 1 && !time[0].says(&TIME_WORDS);
        let is_job_file = is_bare_pair || (time[0].words == ["arrival"] && size.iter().any(|c| c.words == ["work"]));
        let is_used = |column: &Column| time.iter().chain(&size).any(|used| used.index == column.index);
        let others = columns.iter().filter(|column| column.kind == Kind::Number && !is_used(column)).cloned().collect();
        Ok(Self { time, has_gaps, is_time_unnamed, size, others, is_job_file })
    }
}
