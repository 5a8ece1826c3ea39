//! The configuration's values, each checked against its range as it is read.

use std::fmt;
use std::net::SocketAddr;
use std::ops::RangeInclusive;
use std::time::Duration;

use serde::Deserialize;
use serde::de::{self, Deserializer, Visitor};

use super::PowerPoint;
use crate::units::{KiloHertz, QuantityError, format_duration, format_frequency, parse_duration, parse_frequency};

/// The word for a frequency limit that is not set.
pub const NO_LIMIT: &str = "none";
/// The word for a metrics address that is not set.
pub const OFF: &str = "off";

const LATENCIES: RangeInclusive<Duration> = Duration::from_micros(1)..=Duration::from_secs(3600);
const PERCENTILES: RangeInclusive<f64> = 50.0..=99.9999;
/// Wide enough for any CPU, yet a unit mistaken by a factor of a thousand falls outside.
const MEGAHERTZ: RangeInclusive<f64> = 10.0..=20_000.0;
const MAX_WATTS: f64 = 1000.0;
const ADDRESS_FORM: &str = r#"an IP address and a port in quotes, such as "127.0.0.1:9847" or "[::1]:9847", or "off""#;

/// A value that is refused, by its kind. The document adds its file, line and key.
#[derive(Debug, thiserror::Error)]
pub enum ValueError {
    #[error(transparent)]
    Quantity(#[from] QuantityError),
    #[error(
        "{} is out of range; give {} to {}",
        format_duration(*.0),
        format_duration(*LATENCIES.start()),
        format_duration(*LATENCIES.end())
    )]
    Latency(Duration),
    #[error(
        "{0:.40} is out of range; check the unit, and give {least}MHz to {most}GHz, or {NO_LIMIT:?}",
        least = MEGAHERTZ.start(),
        most = MEGAHERTZ.end() / 1e3
    )]
    FrequencyLimit(String),
    #[error("\"{0:.60}\" is not an address; write {ADDRESS_FORM}")]
    Address(String),
    #[error(
        "{0:?} is out of range; give a percentage from {least} to {most}, such as 99",
        least = PERCENTILES.start(),
        most = PERCENTILES.end()
    )]
    Percentile(f64),
    #[error("{0:?} is out of range; give the watts of one CPU, from 0 to {MAX_WATTS}")]
    IdleWatts(f64),
    #[error("{0:?} is out of range; give watts from 0 to {MAX_WATTS}")]
    AwakeWatts(f64),
    #[error("{0:?} is out of range; give the watts of one busy CPU, above 0 and at most {MAX_WATTS}")]
    BusyWatts(f64),
    #[error(
        "{0:?} is out of range; give megahertz (not kHz or GHz), from {least} to {most}",
        least = MEGAHERTZ.start(),
        most = MEGAHERTZ.end()
    )]
    Megahertz(f64),
    #[error("{0} is out of range; give a whole percentage from 1 to 90, such as 20")]
    ChargePercent(i64),
    #[error("lists {} twice; keep only one", format_frequency(*.0))]
    RepeatedFrequency(KiloHertz),
    #[error("\"{0:.60}\" cannot name a profile; use up to 64 ASCII letters, digits, - and _, a letter or digit first")]
    ProfileName(String),
    #[error("\"{0:.60}\" is not a cpufreq policy; use a name that `fluidfreq check` lists, such as policy0")]
    PolicyName(String),
}

/// Takes text, and shows an example of it to someone who wrote anything else.
struct Text(&'static str);

impl Visitor<'_> for Text {
    type Value = String;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0)
    }

    fn visit_str<E>(self, text: &str) -> Result<String, E> {
        Ok(text.into())
    }
}

impl Text {
    fn read<'de, D: Deserializer<'de>, T>(
        self,
        from: D,
        check: fn(&str) -> Result<T, ValueError>,
    ) -> Result<T, D::Error> {
        check(from.deserialize_str(self)?.trim()).map_err(de::Error::custom)
    }
}

pub struct Latency(pub Duration);

impl<'de> Deserialize<'de> for Latency {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        Text(r#"a duration with its unit, in quotes, such as "100ms""#).read(from, |text| match parse_duration(text)? {
            latency if LATENCIES.contains(&latency) => Ok(Self(latency)),
            latency => Err(ValueError::Latency(latency)),
        })
    }
}

#[derive(Default)]
pub struct FrequencyLimit(pub Option<KiloHertz>);

impl<'de> Deserialize<'de> for FrequencyLimit {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        Text(r#"a frequency with its unit, in quotes, such as "1800MHz" or "1.8GHz""#).read(from, |text| {
            if text.eq_ignore_ascii_case(NO_LIMIT) {
                return Ok(Self(None));
            }
            match parse_frequency(text)? {
                frequency if MEGAHERTZ.contains(&frequency.mhz()) => Ok(Self(Some(frequency))),
                _ => Err(ValueError::FrequencyLimit(text.into())),
            }
        })
    }
}

#[derive(Default)]
pub struct Address(pub Option<SocketAddr>);

impl<'de> Deserialize<'de> for Address {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        // No other name is looked up: the daemon starts before the network does.
        Text(ADDRESS_FORM).read(from, |text| {
            let lower = text.to_ascii_lowercase();
            if lower == OFF {
                return Ok(Self(None));
            }
            let numeric = lower.strip_prefix("localhost:").map(|port| format!("127.0.0.1:{port}"));
            let address = numeric.unwrap_or(lower).parse().map_err(|_| ValueError::Address(text.into()))?;
            Ok(Self(Some(address)))
        })
    }
}

#[derive(Deserialize)]
#[serde(try_from = "f64")]
pub struct Percentile(pub f64);

impl TryFrom<f64> for Percentile {
    type Error = ValueError;

    fn try_from(percentile: f64) -> Result<Self, ValueError> {
        if PERCENTILES.contains(&percentile) {
            return Ok(Self(percentile));
        }
        Err(ValueError::Percentile(percentile))
    }
}

#[derive(Deserialize)]
#[serde(try_from = "i64")]
pub struct ChargePercent(pub u8);

impl TryFrom<i64> for ChargePercent {
    type Error = ValueError;

    fn try_from(percent: i64) -> Result<Self, ValueError> {
        u8::try_from(percent)
            .ok()
            .filter(|it| (1..=90).contains(it))
            .map(Self)
            .ok_or(ValueError::ChargePercent(percent))
    }
}

#[derive(Deserialize)]
#[serde(try_from = "f64")]
pub struct IdleWatts(pub f64);

impl TryFrom<f64> for IdleWatts {
    type Error = ValueError;

    fn try_from(watts: f64) -> Result<Self, ValueError> {
        if (0.0..=MAX_WATTS).contains(&watts) {
            return Ok(Self(watts));
        }
        Err(ValueError::IdleWatts(watts))
    }
}

#[derive(Deserialize)]
#[serde(try_from = "f64")]
pub struct AwakeWatts(pub f64);

impl TryFrom<f64> for AwakeWatts {
    type Error = ValueError;

    fn try_from(watts: f64) -> Result<Self, ValueError> {
        IdleWatts::try_from(watts).map(|it| Self(it.0)).map_err(|_| ValueError::AwakeWatts(watts))
    }
}

#[derive(Deserialize)]
#[serde(try_from = "f64")]
struct BusyWatts(f64);

impl TryFrom<f64> for BusyWatts {
    type Error = ValueError;

    fn try_from(watts: f64) -> Result<Self, ValueError> {
        if watts > 0.0 && watts <= MAX_WATTS {
            return Ok(Self(watts));
        }
        Err(ValueError::BusyWatts(watts))
    }
}

#[derive(Deserialize)]
#[serde(try_from = "f64")]
struct Megahertz(KiloHertz);

impl TryFrom<f64> for Megahertz {
    type Error = ValueError;

    fn try_from(mhz: f64) -> Result<Self, ValueError> {
        if MEGAHERTZ.contains(&mhz) {
            return Ok(Self(KiloHertz((mhz * 1e3).round() as u32)));
        }
        Err(ValueError::Megahertz(mhz))
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an entry such as { mhz = 1800, watts = 1.13 }")]
struct Row {
    mhz: Megahertz,
    watts: BusyWatts,
}

/// Ascending by frequency, in whatever order it was written.
#[derive(Deserialize)]
#[serde(try_from = "Vec<Row>")]
pub struct PowerTable(pub Vec<PowerPoint>);

impl TryFrom<Vec<Row>> for PowerTable {
    type Error = ValueError;

    fn try_from(rows: Vec<Row>) -> Result<Self, ValueError> {
        let mut points: Vec<_> =
            rows.iter().map(|row| PowerPoint { frequency: row.mhz.0, watts: row.watts.0 }).collect();
        points.sort_by_key(|point| point.frequency);
        match points.windows(2).find(|pair| pair[0].frequency == pair[1].frequency) {
            Some(pair) => Err(ValueError::RepeatedFrequency(pair[0].frequency)),
            None => Ok(Self(points)),
        }
    }
}

/// A name that needs no quoting in TOML, a shell or a metric's label.
#[derive(Deserialize, PartialEq, Eq, PartialOrd, Ord)]
#[serde(try_from = "String")]
pub struct ProfileName(pub String);

impl TryFrom<String> for ProfileName {
    type Error = ValueError;

    fn try_from(name: String) -> Result<Self, ValueError> {
        let plain = name.chars().all(|c| c.is_ascii_alphanumeric() || c == '-' || c == '_');
        if plain && name.len() <= 64 && name.starts_with(|c: char| c.is_ascii_alphanumeric()) {
            return Ok(Self(name));
        }
        Err(ValueError::ProfileName(name))
    }
}

/// A cpufreq policy's name, exactly as the kernel spells it; any other would silently match nothing.
#[derive(Deserialize, PartialEq, Eq, PartialOrd, Ord)]
#[serde(try_from = "String")]
pub struct PolicyName(pub String);

impl TryFrom<String> for PolicyName {
    type Error = ValueError;

    fn try_from(name: String) -> Result<Self, ValueError> {
        match name.strip_prefix("policy").map(str::parse::<u32>) {
            Some(Ok(number)) if name == format!("policy{number}") => Ok(Self(name)),
            _ => Err(ValueError::PolicyName(name)),
        }
    }
}
