//! `[feedback]`: where a service publishes how long its requests take.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::Deserialize;
use ureq::http::Uri;

use crate::input::quoted;
use crate::units::parse_duration;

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

/// The section as it is written.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct FeedbackSection {
    url: Option<Url>,
    histogram: Option<Histogram>,
    labels: BTreeMap<String, String>,
    unit: Option<Unit>,
}

impl FeedbackSection {
    /// Fails with the key that is missing.
    pub fn source(self) -> Result<Option<FeedbackSource>, &'static str> {
        match self {
            Self { url: Some(Url(None)), .. } => Ok(None),
            Self { url: None, histogram: None, unit: None, labels } if labels.is_empty() => Ok(None),
            Self { url: None, .. } => Err("url"),
            Self { histogram: None, .. } => Err("histogram"),
            Self { url: Some(Url(Some(url))), histogram: Some(Histogram(histogram)), labels, unit } => {
                Ok(Some(FeedbackSource { url, histogram, labels, unit: unit.map(|unit| unit.0) }))
            }
        }
    }
}

#[derive(Deserialize)]
#[serde(try_from = "String")]
struct Url(Option<String>);

impl TryFrom<String> for Url {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let text = text.trim();
        if text.eq_ignore_ascii_case(super::values::OFF) {
            return Ok(Self(None));
        }
        let uri = text.parse::<Uri>().ok().filter(|uri| uri.host().is_some_and(|host| !host.is_empty()));
        let has_port = |uri: &Uri| uri.port().is_some() || uri.authority().map(|it| it.as_str()) == uri.host();
        match uri {
            Some(uri) if uri.authority().is_some_and(|it| it.as_str().contains('@')) => {
                Err("the address holds a user's name, and there is no authentication; serve the metrics without".into())
            }
            Some(uri) if uri.scheme_str() == Some("http") && has_port(&uri) => Ok(Self(Some(text.into()))),
            _ => Err(format!(
                "{} is not a plain HTTP address; write one such as \"http://127.0.0.1:9100/metrics\", or \"off\"",
                quoted(text)
            )),
        }
    }
}

#[derive(Deserialize)]
#[serde(try_from = "String")]
struct Histogram(String);

impl TryFrom<String> for Histogram {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let name = text.trim().strip_suffix("_bucket").unwrap_or(text.trim());
        if (1..=256).contains(&name.len()) && name.chars().all(|c| c.is_ascii_alphanumeric() || "_:".contains(c)) {
            return Ok(Self(name.into()));
        }
        Err(format!(
            "{} is not a metric's name; write one such as \"http_request_duration_seconds\", and any filter under labels",
            quoted(&text)
        ))
    }
}

#[derive(Deserialize)]
#[serde(try_from = "String")]
struct Unit(Duration);

impl TryFrom<String> for Unit {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let unit = parse_duration(&text).or_else(|_| parse_duration(&format!("1{text}"))).ok();
        let refusal = || format!("{} is not a unit of time; write \"s\", \"ms\", \"us\" or \"ns\"", quoted(&text));
        unit.filter(|unit| !unit.is_zero()).map(Self).ok_or_else(refusal)
    }
}
