//! Labelled lines, wrapped.

use std::io::{self, Write};

const WIDTH: usize = 100;
const LABEL_WIDTH: usize = 13;

pub fn field(out: &mut dyn Write, label: &str, text: &str) -> io::Result<()> {
    wrap(out, label, text.split(' '), "")
}

pub fn list(out: &mut dyn Write, label: &str, items: &[String]) -> io::Result<()> {
    wrap(out, label, items.iter().map(String::as_str), ",")
}

/// Writes `pieces` beside `label`, breaking lines only between them. Without pieces, nothing.
fn wrap<'a>(out: &mut dyn Write, label: &str, pieces: impl Iterator<Item = &'a str>, mark: &str) -> io::Result<()> {
    let mut lines: Vec<String> = Vec::new();
    for piece in pieces {
        lines.last_mut().into_iter().for_each(|line| line.push_str(mark));
        match lines.last_mut().filter(|line| LABEL_WIDTH + line.len() + piece.len() + 2 <= WIDTH) {
            Some(line) => line.extend([" ", piece]),
            None => lines.push(piece.into()),
        }
    }
    let labels = [label].into_iter().chain(std::iter::repeat(""));
    labels.zip(lines).try_for_each(|(label, line)| writeln!(out, "{label:LABEL_WIDTH$}{line}"))
}
