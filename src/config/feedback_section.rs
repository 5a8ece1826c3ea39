//! `[feedback]` as it is written.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::Deserialize;
use ureq::http::Uri;

use super::feedback::FeedbackSource;
use crate::input::quoted;
use crate::units::parse_duration;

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
