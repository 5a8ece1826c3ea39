//! Progress on standard error: a line for each measurement, above a bar if that is a terminal.

use std::io::{self, Write};

use indicatif::{ProgressBar, ProgressStyle};

/// Nothing is lost if nobody reads this.
pub fn say(line: &str) {
    let _ = writeln!(io::stderr(), "{line}");
}

pub struct Progress(ProgressBar);

impl Progress {
    pub fn new(measurements: usize) -> Self {
        let style = ProgressStyle::with_template("{wide_bar} {pos}/{len}, {eta} left");
        Self(ProgressBar::new(measurements as u64).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar())))
    }

    /// Reports one more measurement. The bar is drawn only now, since drawing it takes energy.
    pub fn advance(&self, result: &str) {
        self.0.inc(1);
        let (done, all) = (self.0.position(), self.0.length().unwrap_or_default());
        self.0.suspend(|| say(&format!("[{done}/{all}] {result}")));
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}
