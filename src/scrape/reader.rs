//! Fetches the page, in bounded time and memory.

use std::io::{BufRead, BufReader, Read};
use std::time::{Duration, Instant};

use ureq::Agent;

use super::error::ScrapeError;
use super::histogram::Histogram;
use crate::config::FeedbackSource;
use crate::control::Counts;
use crate::input::printable;

const PATIENCE: Duration = Duration::from_secs(5);
const MAX_PAGE_MIB: u64 = 64;
/// The page is read a line at a time, and a longer line in pieces.
const MAX_LINE_BYTES: u64 = 64 << 10;
const BUFFER_BYTES: usize = 16 << 10;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Reading {
    /// Since the last reading. The first has none.
    pub counts: Option<Counts>,
    /// The buckets' bounds on either side of the latency, in seconds, unless it is one itself.
    pub gap: Option<(f64, Option<f64>)>,
}

#[derive(Debug)]
pub struct HistogramReader {
    source: FeedbackSource,
    agent: Agent,
    last: Option<Histogram>,
}

impl HistogramReader {
    pub fn new(source: FeedbackSource) -> Self {
        // No connection is kept, since a server with one thread would serve nobody else meanwhile.
        let config = (Agent::config_builder().proxy(None).max_redirects(0).max_idle_connections(0))
            .http_status_as_error(false)
            .timeout_global(Some(PATIENCE))
            .input_buffer_size(BUFFER_BYTES)
            .output_buffer_size(BUFFER_BYTES)
            .accept("text/plain; version=0.0.4")
            .user_agent(concat!("fluidfreq/", env!("CARGO_PKG_VERSION")));
        Self { source, agent: config.build().into(), last: None }
    }

    /// Makes the next reading the first.
    pub fn restart(&mut self) {
        self.last = None;
    }

    /// Counts the requests that took longer than `latency`. After a failure, the next reading covers both.
    pub fn read(&mut self, latency: Duration) -> Result<Reading, ScrapeError> {
        let start = Instant::now();
        let now = self.fetch(latency).map_err(|error| match error {
            ScrapeError::Unreachable(_) if start.elapsed() >= PATIENCE => ScrapeError::Slow(PATIENCE.as_secs()),
            other => other,
        })?;
        let counts = self.last.take().filter(|last| last.latency_secs == now.latency_secs).map(|last| now.since(&last));
        Ok(Reading { counts, gap: self.last.insert(now).gap() })
    }

    fn fetch(&self, latency: Duration) -> Result<Histogram, ScrapeError> {
        let unreachable = |error: &dyn std::fmt::Display| ScrapeError::Unreachable(printable(&error.to_string()));
        let request = self.agent.get(&self.source.url).header("Connection", "close");
        let response = request.call().map_err(|error| unreachable(&error.into_io()))?;
        match response.status().as_u16() {
            200 => {}
            300..400 => return Err(ScrapeError::Redirected),
            status => return Err(ScrapeError::Status(status)),
        }
        let mut page = BufReader::new(response.into_body().into_reader().take(MAX_PAGE_MIB << 20));
        let (mut histogram, mut line) = (Histogram::new(&self.source, latency.as_secs_f64()), Vec::new());
        while (&mut page).take(MAX_LINE_BYTES).read_until(b'\n', &mut line).map_err(|error| unreachable(&error))? > 0 {
            histogram.add_line(&line)?;
            line.clear();
        }
        if page.get_ref().limit() == 0 {
            return Err(ScrapeError::Huge(MAX_PAGE_MIB));
        }
        histogram.check().map(|()| histogram)
    }
}
