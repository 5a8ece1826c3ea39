//! Runs the contenders side by side, and tells how far they are.

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use super::case::Case;
use super::contender::Contender;
use super::outcome::Outcome;
use super::setup::Setup;
use crate::config::{Config, Target};

/// Each run in progress holds a response time for every request, so their number is bounded.
const MAX_WORKERS: usize = 8;
/// Progress is counted in this many parts of a run.
const PARTS: u64 = 1000;
/// Between reports of progress. A shorter race makes none.
const PROGRESS_PERIOD: Duration = Duration::from_millis(300);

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

/// Makes every run, and gives the results in the same order. `tell` is given the share done, now and then.
pub fn race(case: &Case, entries: &[Entry], mut tell: impl FnMut(f64)) -> Vec<Finish> {
    let done: Vec<AtomicU64> = entries.iter().map(|_| AtomicU64::new(0)).collect();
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
            match receiver.recv_timeout(PROGRESS_PERIOD) {
                Ok(finish) => finishes.push(finish),
                Err(RecvTimeoutError::Timeout) => {
                    let parts: u64 = done.iter().map(|run| run.load(Ordering::Relaxed)).sum();
                    tell(parts as f64 / (PARTS * entries.len() as u64) as f64);
                }
                Err(RecvTimeoutError::Disconnected) => break,
            }
        }
    });
    finishes.sort_by_key(|(index, _)| *index);
    finishes.into_iter().map(|(_, finish)| finish).collect()
}
