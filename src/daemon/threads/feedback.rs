//! A thread for each histogram that is read, so that a slow one delays nothing else.

use std::collections::BTreeMap;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use super::mailbox::lock;
use super::shared::Shared;
use crate::config::{FeedbackSource, Target};
use crate::control::{Feedback, Tuning};
use crate::daemon::status::FeedbackStatus;
use crate::linux::{monotonic, thread_cpu_time};
use crate::scrape::HistogramReader;

const PERIOD: Duration = Duration::from_secs(2);
/// After a large page, the pause is this many times the CPU time that it took.
const REST_PER_READING: u32 = 100;

/// What becomes of the readings.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Use {
    Steer,
    /// In a dry run.
    Judge,
    /// While the policies are handed back.
    Nothing,
}

#[derive(Debug)]
struct Exchange {
    target: Target,
    usage: Use,
    /// Whether the use has been another since the last reading.
    is_broken: bool,
    status: FeedbackStatus,
}

#[derive(Debug)]
struct Reader {
    source: FeedbackSource,
    exchange: Arc<Mutex<Exchange>>,
    /// Its thread ends when this is dropped.
    _alive: Sender<()>,
}

/// By the service's name, which is empty for the machine's own `[feedback]`.
#[derive(Debug, Default)]
pub struct FeedbackReaders(BTreeMap<String, Reader>);

impl FeedbackReaders {
    /// Reads just the `wanted` histograms from now on, and returns what each has shown.
    pub fn follow<'a>(
        &mut self,
        wanted: impl Iterator<Item = (&'a str, &'a FeedbackSource, Target)>,
        usage: Use,
        shared: &Arc<Shared>,
    ) -> BTreeMap<String, FeedbackStatus> {
        let mut old = std::mem::take(&mut self.0);
        for (name, source, target) in wanted {
            let kept = old.remove(name).filter(|reader| reader.source == *source);
            let reader = kept.unwrap_or_else(|| Reader::start(source, target, usage, shared));
            let mut exchange = lock(&reader.exchange);
            exchange.is_broken |= std::mem::replace(&mut exchange.usage, usage) != usage;
            exchange.target = target;
            drop(exchange);
            self.0.insert(name.into(), reader);
        }
        self.0.iter().map(|(name, reader)| (name.clone(), lock(&reader.exchange).status.clone())).collect()
    }
}

impl Reader {
    fn start(source: &FeedbackSource, target: Target, usage: Use, shared: &Arc<Shared>) -> Self {
        let status = FeedbackStatus::new(source, target);
        let exchange = Arc::new(Mutex::new(Exchange { target, usage, is_broken: false, status }));
        let ((alive, dropped), shared) = (mpsc::channel(), Arc::clone(shared));
        let mut work = Work {
            histogram: HistogramReader::new(source.clone()),
            feedback: Feedback::new(target, Tuning::default()),
            exchange: Arc::clone(&exchange),
            read_at: monotonic(),
        };
        let started = thread::Builder::new().name("feedback".into()).spawn(move || {
            let mut pause = Duration::ZERO;
            while dropped.recv_timeout(pause) == Err(RecvTimeoutError::Timeout) {
                let before = thread_cpu_time();
                if work.read() {
                    shared.ask_for_scan();
                }
                pause = PERIOD.max(REST_PER_READING * thread_cpu_time().saturating_sub(before));
            }
        });
        if let Err(error) = started {
            lock(&exchange).status.problem = Some(format!("its thread cannot be started: {error}; restart the daemon"));
        }
        Self { source: source.clone(), exchange, _alive: alive }
    }
}

struct Work {
    histogram: HistogramReader,
    feedback: Feedback,
    exchange: Arc<Mutex<Exchange>>,
    read_at: Duration,
}

impl Work {
    /// Returns whether the plans' room has changed.
    fn read(&mut self) -> bool {
        let Exchange { target, usage, .. } = *lock(&self.exchange);
        if usage == Use::Nothing {
            return false;
        }
        if self.feedback.target() != target {
            self.feedback = Feedback::new(target, Tuning::default());
        }
        if std::mem::take(&mut lock(&self.exchange).is_broken) {
            self.histogram.restart();
        }
        let reading = self.histogram.read(target.latency);
        let seconds = (monotonic() - std::mem::replace(&mut self.read_at, monotonic())).as_secs_f64();
        let counts = reading.as_ref().map_or(Some(Default::default()), |reading| reading.counts);
        match counts {
            Some(counts) if usage == Use::Steer => self.feedback.add(counts, seconds),
            Some(counts) => self.feedback.judge_only(counts, seconds),
            None => {}
        }
        let status = &mut lock(&self.exchange).status;
        let room = status.room;
        status.update(&self.feedback, &reading, seconds);
        status.room != room
    }
}
