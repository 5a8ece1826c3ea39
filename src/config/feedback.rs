//! `[feedback]`: where a service publishes how long its requests take.

use std::collections::BTreeMap;
use std::time::Duration;

/// The endings of a histogram's name that give its unit. Any other is in seconds, as Prometheus asks.
const UNITS: [(&[&str], Duration); 3] = [
    (&["_milliseconds", "_millis", "_ms"], Duration::from_millis(1)),
    (&["_microseconds", "_micros", "_us"], Duration::from_micros(1)),
    (&["_nanoseconds", "_nanos", "_ns"], Duration::from_nanos(1)),
];

#[derive(Clone, Debug, PartialEq)]
pub struct FeedbackSource {
    pub url: String,
    /// Without `_bucket`.
    pub histogram: String,
    /// A series counts if each of these labels matches its glob. A label that it lacks is empty.
    pub labels: BTreeMap<String, String>,
    /// What a bucket's bound of 1 stands for, if the name is not to say.
    pub unit: Option<Duration>,
}

impl FeedbackSource {
    pub fn unit(&self) -> Duration {
        let by_name = UNITS.iter().find(|(endings, _)| endings.iter().any(|ending| self.histogram.ends_with(ending)));
        self.unit.or(by_name.map(|it| it.1)).unwrap_or(Duration::from_secs(1))
    }

    /// The address without its query, which may hold a secret.
    pub fn public_url(&self) -> &str {
        self.url.split('?').next().unwrap_or_default()
    }
}
