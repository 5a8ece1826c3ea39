//! A JSON object on each line. Nested keys become columns such as `data.time`.

use serde_json::{Map, Value};

use super::rewritten::Rewritten;
use crate::input::quoted;
use crate::trace::{ParseError, TableOptions};

/// The columns are the keys of this many first lines.
const LINES_FOR_KEYS: usize = 1000;
const MOST_COLUMNS: usize = 256;

pub fn rewrite(text: &str, options: &TableOptions) -> Result<Rewritten, ParseError> {
    let mut names: Vec<String> = Vec::new();
    for (name, _) in text.lines().take(LINES_FOR_KEYS).filter_map(cells).flatten() {
        if names.len() < MOST_COLUMNS && !names.contains(&name) {
            names.push(name);
        }
    }
    if names.is_empty() {
        return Err(ParseError::in_file(
            "this JSON does not have a request on each line; convert it, as with `jq -c '.[]'`",
        ));
    }
    let (mut log, mut unreadable) = (Rewritten::new(&names), 0);
    for (number, line) in (1..).zip(text.lines()) {
        let found = match cells(line) {
            Some(found) => found,
            None if line.trim().is_empty() => Vec::new(),
            None if options.skips_bad_rows => {
                unreadable += 1;
                Vec::new()
            }
            None => {
                return Err(ParseError::at(
                    number,
                    format!("{} is not a JSON object; delete it, or add --skip-bad-rows", quoted(line)),
                ));
            }
        };
        // A dash keeps a row with nothing in it from being taken for a blank line.
        let missing = if found.is_empty() { "" } else { "-" };
        let cell = |name: &String| found.iter().find(|cell| cell.0 == *name).map_or(missing, |cell| &cell.1);
        log.add_row(&names.iter().map(cell).collect::<Vec<_>>());
    }
    log.notes.extend((unreadable > 0).then(|| format!("Lines that are not JSON objects were left out: {unreadable}.")));
    Ok(log)
}

fn cells(line: &str) -> Option<Vec<(String, String)>> {
    let mut cells = Vec::new();
    flatten("", serde_json::from_str(line).ok()?, &mut cells);
    Some(cells).filter(|cells| !cells.is_empty())
}

fn flatten(prefix: &str, object: Map<String, Value>, cells: &mut Vec<(String, String)>) {
    for (key, value) in object {
        match value {
            Value::Object(inner) => flatten(&format!("{prefix}{key}."), inner, cells),
            Value::String(text) => {
                cells.push((format!("{prefix}{key}"), text.trim_start_matches(['#', '/', '`']).into()))
            }
            Value::Number(number) => cells.push((format!("{prefix}{key}"), number.to_string())),
            Value::Bool(_) | Value::Array(_) | Value::Null => {}
        }
    }
}
