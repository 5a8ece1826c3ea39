//! What `--json` prints.

use std::io::{self, Write};

use serde::Serialize;

/// Indented, and ended by a newline.
pub fn write_json(out: &mut dyn Write, value: &impl Serialize) -> io::Result<()> {
    serde_json::to_writer_pretty(&mut *out, value)?;
    writeln!(out)
}
