//! How far a race is, on standard error.

use std::io::{self, IsTerminal, Write};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

const BAR_LENGTH: u64 = 10_000;
/// Where there is no terminal for a bar, a line is written this often.
const LINE_PERIOD: Duration = Duration::from_secs(5);

/// Shows nothing until it is first told of progress, and leaves nothing on a terminal.
pub struct RaceProgress {
    bar: Option<ProgressBar>,
    last_line: Instant,
}

impl RaceProgress {
    pub fn start() -> Self {
        Self { bar: None, last_line: Instant::now() }
    }

    pub fn show(&mut self, share_done: f64) {
        if io::stderr().is_terminal() {
            let style = || ProgressStyle::with_template("simulating {wide_bar} {percent}%, {eta} left");
            let new = || ProgressBar::new(BAR_LENGTH).with_style(style().unwrap_or(ProgressStyle::default_bar()));
            self.bar.get_or_insert_with(new).set_position((share_done * BAR_LENGTH as f64) as u64);
        } else if self.last_line.elapsed() >= LINE_PERIOD {
            self.last_line = Instant::now();
            // Nothing is lost if nobody reads this.
            let _ = writeln!(io::stderr(), "simulating: {}%", (100.0 * share_done).floor());
        }
    }
}

impl Drop for RaceProgress {
    fn drop(&mut self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}
