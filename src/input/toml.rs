//! TOML text to a tree.

use toml::de::{DeTable, DeValue};

use super::tree::{MAX_DEPTH, Node, SyntaxError, Value, key_in, too_deep};
use super::wording::excerpt;

pub fn parse(text: &str) -> Result<Node, SyntaxError> {
    let lines = Lines(text.match_indices('\n').map(|(offset, _)| offset).collect());
    let table = DeTable::parse(text).map_err(|error| {
        let line = lines.at(error.span().map_or(0, |span| span.start).min(text.trim_end().len()));
        let problem = explain(error.message(), text.lines().nth(line - 1).unwrap_or_default().trim());
        SyntaxError { line, key: String::new(), problem }
    })?;
    lines.convert(DeValue::Table(table.into_inner()), 0, "", 0)
}

/// A line that does not parse has no key to name, so it is quoted.
fn explain(message: &str, line: &str) -> String {
    if message.contains("recurs") {
        return too_deep();
    }
    let advice = if line.contains(['\u{201c}', '\u{201d}', '\u{2018}', '\u{2019}']) {
        "replace the curly quotes with straight ones"
    } else if line.contains(|c: char| c.is_whitespace() && !c.is_ascii()) {
        "replace the non-breaking space with a plain one"
    } else if message.contains("duplicate") {
        "keep only one"
    } else {
        "write key = value, with text and units in quotes and a point in decimals"
    };
    format!("`{}` is not valid TOML ({message}); {advice}", excerpt(line))
}

/// The offset of each line's end.
struct Lines(Vec<usize>);

impl Lines {
    fn at(&self, offset: usize) -> usize {
        self.0.partition_point(|&end| end < offset) + 1
    }

    fn convert(&self, value: DeValue<'_>, offset: usize, key: &str, depth: usize) -> Result<Node, SyntaxError> {
        let line = self.at(offset);
        let refusal = |problem: String| SyntaxError { line, key: key.into(), problem };
        let value = match value {
            DeValue::Array(_) | DeValue::Table(_) if depth >= MAX_DEPTH => return Err(refusal(too_deep())),
            DeValue::Boolean(flag) => Value::Bool(flag),
            DeValue::String(text) => Value::Text(text.into_owned()),
            DeValue::Datetime(date) => Value::Text(date.to_string()),
            DeValue::Integer(number) => match i64::from_str_radix(number.as_str(), number.radix()) {
                Ok(number) => Value::Integer(number),
                Err(_) => return Err(refusal(format!("{} is too large; check it", excerpt(&number.to_string())))),
            },
            DeValue::Float(number) => match number.as_str().parse::<f64>() {
                Ok(number) if number.is_finite() => Value::Float(number),
                _ => return Err(refusal(format!("{} is not a finite number; give one", excerpt(number.as_str())))),
            },
            DeValue::Array(items) => {
                let items = items.into_iter().enumerate().map(|(index, item)| {
                    let offset = item.span().start;
                    self.convert(item.into_inner(), offset, &format!("{key}[{index}]"), depth + 1)
                });
                Value::List(items.collect::<Result<_, _>>()?)
            }
            DeValue::Table(table) => {
                let mut entries = Vec::with_capacity(table.len());
                for (name, item) in table {
                    let path = key_in(key, name.get_ref());
                    let node = self.convert(item.into_inner(), name.span().start, &path, depth + 1)?;
                    entries.push((name.into_inner().into_owned(), node));
                }
                // In the file's order, so that its first mistake is the one reported.
                entries.sort_by_key(|(_, node)| node.line);
                Value::Table(entries)
            }
        };
        Ok(Node { file: 0, line, value })
    }
}
