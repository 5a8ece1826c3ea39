//! Runs the contenders side by side, and shows how far they are.

use std::io::{self, IsTerminal, Write};
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use super::case::Case;
use crate::config::{Config, Target};
use crate::sim::{Contender, Outcome, Setup};

/// Each run in progress holds a response time for every request, so their number is bounded.
const MAX_WORKERS: usize = 8;
/// Progress is counted in this many parts of a run.
const PARTS: u64 = 1000;
/// A race shorter than this shows no bar.
const BAR_PERIOD: Duration = Duration::from_millis(300);
/// Where there is no terminal for a bar, a line is written this often.
const LINE_PERIOD: Duration = Duration::from_secs(5);

/// One run to make.
#[derive(Clone, Copy, Debug)]
pub struct Entry {
    pub contender: Contender,
    pub target: Target,
    /// Keeps a timeline with moments of this length.
    pub moment: Option<Duration>,
}

/// One run made. Its single response times have been dropped.
#[derive(Debug)]
pub struct Finish {
    pub contender: Contender,
    pub target: Target,
    pub outcome: Outcome,
}

struct Progress {
    total: u64,
    bar: Option<ProgressBar>,
    last_line: Instant,
}

impl Progress {
    fn show(&mut self, done: u64) {
        if io::stderr().is_terminal() {
            let style = || ProgressStyle::with_template("simulating {wide_bar} {percent}%, {eta} left");
            let new = || ProgressBar::new(self.total).with_style(style().unwrap_or(ProgressStyle::default_bar()));
            self.bar.get_or_insert_with(new).set_position(done);
        } else if self.last_line.elapsed() >= LINE_PERIOD {
            self.last_line = Instant::now();
            // Nothing is lost if nobody reads this.
            let _ = writeln!(io::stderr(), "simulating: {}%", 100 * done / self.total);
        }
    }
}

fn run_one(case: &Case, entry: &Entry, done: &AtomicU64) -> Finish {
    let config = Config { target: entry.target, ..case.config.clone() };
    let tell = |share: f64| {
        done.fetch_max((share.min(1.0) * PARTS as f64) as u64, Ordering::Relaxed);
    };
    let setup = Setup { config: &config, moment: entry.moment, progress: Some(&tell), ..case.setup() };
    let outcome = Outcome { responses_ns: Vec::new(), ..setup.run(entry.contender) };
    tell(1.0);
    Finish { contender: entry.contender, target: entry.target, outcome }
}

/// Makes every run, and gives the results in the same order.
pub fn run(case: &Case, entries: &[Entry]) -> Vec<Finish> {
    let done: Vec<AtomicU64> = entries.iter().map(|_| AtomicU64::new(0)).collect();
    let mut progress = Progress { total: PARTS * entries.len() as u64, bar: None, last_line: Instant::now() };
    let (next, (sender, receiver)) = (AtomicUsize::new(0), mpsc::channel());
    let mut finishes = Vec::new();
    thread::scope(|scope| {
        let workers = thread::available_parallelism().map_or(1, usize::from).min(MAX_WORKERS).min(entries.len());
        for sender in std::iter::repeat_n(sender, workers) {
            let (next, done) = (&next, &done);
            let claims = std::iter::repeat_with(move || next.fetch_add(1, Ordering::Relaxed));
            let mut claims = claims.take_while(|&index| index < entries.len());
            scope.spawn(move || {
                claims.all(|index| sender.send((index, run_one(case, &entries[index], &done[index]))).is_ok())
            });
        }
        loop {
            match receiver.recv_timeout(BAR_PERIOD) {
                Ok(finish) => finishes.push(finish),
                Err(RecvTimeoutError::Timeout) => {
                    progress.show(done.iter().map(|run| run.load(Ordering::Relaxed)).sum())
                }
                Err(RecvTimeoutError::Disconnected) => break,
            }
        }
    });
    progress.bar.iter().for_each(ProgressBar::finish_and_clear);
    finishes.sort_by_key(|(index, _)| *index);
    finishes.into_iter().map(|(_, finish)| finish).collect()
}
