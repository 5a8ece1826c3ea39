//! Rows of cells, with their columns lined up.

use std::io::{self, Write};

/// How the columns after the first are aligned. The first holds labels, and is always on the left.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Align {
    Left,
    Right,
}

/// Writes `rows`, which may differ in length, with two spaces between columns.
pub fn write_table(out: &mut dyn Write, rows: &[impl AsRef<[String]>], align: Align) -> io::Result<()> {
    let mut widths = vec![0; rows.iter().map(|row| row.as_ref().len()).max().unwrap_or(0)];
    for row in rows {
        widths.iter_mut().zip(row.as_ref()).for_each(|(width, cell)| *width = cell.chars().count().max(*width));
    }
    for row in rows {
        let padded = row.as_ref().iter().zip(&widths).enumerate().map(|(column, (cell, width))| {
            if align == Align::Right && column > 0 { format!("{cell:>width$}") } else { format!("{cell:width$}") }
        });
        writeln!(out, "{}", padded.collect::<Vec<_>>().join("  ").trim_end())?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_line_up_by_characters_and_no_line_ends_in_spaces() {
        let rows = [&["name", "joules", "x"][..], &["caf\u{e9}s", "1"]];
        let rows = rows.map(|row| row.iter().map(ToString::to_string).collect::<Vec<_>>());
        let written = |align| {
            let mut text = Vec::new();
            write_table(&mut text, &rows, align).unwrap();
            String::from_utf8(text).unwrap()
        };
        assert_eq!(written(Align::Left), "name   joules  x\ncaf\u{e9}s  1\n");
        assert_eq!(written(Align::Right), "name   joules  x\ncaf\u{e9}s       1\n");
    }
}
