//! The parts from which a solution's tables are built.

use std::io::{self, Write};

use crate::render::numbers::six_digits;
use crate::render::table::{Align, write_table};
use crate::solve::Tails;

/// A label, then numbers.
pub fn row(label: impl ToString, values: &[f64]) -> Vec<String> {
    std::iter::once(label.to_string()).chain(values.iter().map(|&value| six_digits(value))).collect()
}

/// A row of words.
pub fn words(words: &[&str]) -> Vec<String> {
    words.iter().map(ToString::to_string).collect()
}

/// Writes rows with their columns lined up.
pub fn write(out: &mut dyn Write, rows: impl IntoIterator<Item = Vec<String>>) -> io::Result<()> {
    write_table(out, &rows.into_iter().collect::<Vec<_>>(), Align::Left)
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

pub fn tails(out: &mut dyn Write, tails: &Tails) -> io::Result<()> {
    let rows = tails.tail_levels.iter().zip(&tails.tails).map(|(level, &tail)| row(level, &[tail]));
    section(out, &["Level", "Time above it"], rows)
}

/// A solved model, as tables for people.
pub trait Tables {
    fn write_tables(&self, out: &mut dyn Write) -> io::Result<()>;
}
