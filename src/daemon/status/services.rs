//! What clients are told of each service, and of each histogram that is read.

use serde::{Deserialize, Serialize};

use super::target::TargetStatus;
use crate::config::{FeedbackSource, Target};
use crate::control::{Feedback, Judgement, Share, Verdict};
use crate::input::printable;
use crate::scrape::{Reading, ScrapeError};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ServiceStatus {
    /// As in the configuration.
    pub name: String,
    /// None for background work.
    pub target: Option<TargetStatus>,
    /// How many cgroups have that name just now.
    pub groups: usize,
    pub method: Method,
    /// None while it has no work, or no target.
    pub verdict: Option<Verdict>,
    pub inferred_late: Option<Share>,
    /// In CPUs at the top frequency, where its tasks are told apart.
    pub load: Option<f64>,
    pub feedback: Option<FeedbackStatus>,
}

/// What a service's setting is applied to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Method {
    Tasks,
    /// All work on its CPUs, while it has any.
    Cpus,
    /// Background work cannot be told from the rest.
    None,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FeedbackStatus {
    pub url: String,
    pub histogram: String,
    pub target: TargetStatus,
    /// None without recent requests.
    pub verdict: Option<Verdict>,
    /// Its range reaches up to the requests that may have been late.
    pub measured_late: Option<Share>,
    pub requests_per_second: Option<f64>,
    /// The buckets' bounds on either side of the target's latency, unless it is one itself.
    pub between_seconds: Option<(f64, Option<f64>)>,
    /// The share of their budget that plans may use.
    pub room: f64,
    /// Why the last reading failed.
    pub problem: Option<String>,
}

impl FeedbackStatus {
    /// Before the first reading.
    pub fn new(source: &FeedbackSource, target: Target) -> Self {
        let (url, histogram, target) = (printable(source.public_url()), source.histogram.clone(), target.into());
        let (verdict, measured_late, requests_per_second, between_seconds, problem) = Default::default();
        Self {
            url,
            histogram,
            target,
            verdict,
            measured_late,
            requests_per_second,
            between_seconds,
            room: 1.0,
            problem,
        }
    }

    /// After a `reading` that covers so many `seconds`.
    pub fn update(&mut self, feedback: &Feedback, reading: &Result<Reading, ScrapeError>, seconds: f64) {
        let Judgement { verdict, late } = reading.as_ref().map(|_| feedback.judgement()).unwrap_or_default();
        (self.target, self.verdict, self.measured_late) = (feedback.target().into(), verdict, late);
        // The first reading after a failure covers more than its own time.
        let counts = reading.as_ref().ok().and_then(|reading| reading.counts).filter(|_| self.problem.is_none());
        self.requests_per_second = counts.map(|counts| counts.requests / seconds);
        self.between_seconds = reading.as_ref().map_or(self.between_seconds, |reading| reading.gap);
        (self.room, self.problem) = (feedback.room(), reading.as_ref().err().map(ToString::to_string));
    }

    /// The verdict in place of an `inferred` one. Without a measurement, nothing is said to be held.
    pub fn overrule(&self, inferred: Verdict) -> Verdict {
        self.verdict.unwrap_or(inferred.max(Verdict::Learning))
    }
}
