//! Numbers and columns for people to read.

use std::io::{self, Write};

/// Six significant digits, without trailing zeros.
pub fn number(value: f64) -> String {
    let rounded: f64 = format!("{value:.5e}").parse().unwrap_or(value);
    match rounded.abs() {
        0.0 => "0".into(),
        1e-4..1e9 => rounded.to_string(),
        _ => format!("{rounded:e}"),
    }
}

/// A label, then numbers.
pub fn row(label: impl ToString, values: &[f64]) -> Vec<String> {
    std::iter::once(label.to_string()).chain(values.iter().map(|&value| number(value))).collect()
}

/// A row of words.
pub fn words(words: &[&str]) -> Vec<String> {
    words.iter().map(ToString::to_string).collect()
}

/// Writes rows with their columns lined up.
pub fn write(out: &mut dyn Write, rows: impl IntoIterator<Item = Vec<String>>) -> io::Result<()> {
    let rows: Vec<_> = rows.into_iter().collect();
    let mut widths = vec![0; rows.iter().map(Vec::len).max().unwrap_or(0)];
    for row in &rows {
        widths.iter_mut().zip(row).for_each(|(width, cell)| *width = cell.chars().count().max(*width));
    }
    for row in &rows {
        let cells: Vec<_> = row.iter().zip(&widths).map(|(cell, width)| format!("{cell:width$}")).collect();
        writeln!(out, "{}", cells.join("  ").trim_end())?;
    }
    Ok(())
}

/// Writes a blank line, then a table with a heading for each column.
pub fn section(out: &mut dyn Write, headings: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> io::Result<()> {
    writeln!(out)?;
    write(out, std::iter::once(words(headings)).chain(rows))
}

/// Writes a blank line, a title and a matrix.
pub fn matrix(out: &mut dyn Write, title: &str, rows: &[impl AsRef<[f64]>]) -> io::Result<()> {
    writeln!(out, "\n{title}")?;
    write(out, rows.iter().map(|values| row("", values.as_ref())))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_keep_six_digits_at_any_size() {
        let values = [-0.0, 0.1 + 0.2, 3543.805359, 0.9999999, -2.8961234e-8, 1234567.0, 3e12];
        assert_eq!(values.map(number), ["0", "0.3", "3543.81", "1", "-2.89612e-8", "1234570", "3e12"]);
    }
}
