//! Parsers for the values of flags.

use std::ops::RangeInclusive;
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};

use crate::linux::MeterKind;
use crate::units::{QuantityError, format_duration, parse_duration};

/// A flag's value that cannot be used. clap adds the flag and the value.
#[derive(Debug, thiserror::Error)]
pub enum ValueError {
    #[error(transparent)]
    Quantity(#[from] QuantityError),
    #[error("give {} to {}", format_duration(*.0.start()), format_duration(*.0.end()))]
    TimeOutside(RangeInclusive<Duration>),
    #[error("give {} or more", format_duration(*.0))]
    TimeBelow(Duration),
    #[error("it must be more than zero")]
    Zero,
    #[error("give a number from {} to {}", .0.start(), .0.end())]
    NumberOutside(RangeInclusive<f64>),
    #[error("give a number above 0 and below 1, such as 0.95")]
    NotAProbability,
    #[error("a profile's name has at most {0} characters")]
    LongName(usize),
}

pub fn time_within(allowed: RangeInclusive<Duration>) -> impl Fn(&str) -> Result<Duration, ValueError> + Clone {
    move |text| {
        Some(parse_duration(text)?).filter(|it| allowed.contains(it)).ok_or(ValueError::TimeOutside(allowed.clone()))
    }
}

pub fn time_at_least(least: Duration) -> impl Fn(&str) -> Result<Duration, ValueError> + Clone {
    move |text| Some(parse_duration(text)?).filter(|&time| time >= least).ok_or(ValueError::TimeBelow(least))
}

pub fn positive_time(text: &str) -> Result<Duration, ValueError> {
    Some(parse_duration(text)?).filter(|time| !time.is_zero()).ok_or(ValueError::Zero)
}

pub fn number_within(allowed: RangeInclusive<f64>) -> impl Fn(&str) -> Result<f64, ValueError> + Clone {
    move |text| {
        text.trim().parse().ok().filter(|it| allowed.contains(it)).ok_or(ValueError::NumberOutside(allowed.clone()))
    }
}

/// Strictly between 0 and 1.
pub fn probability(text: &str) -> Result<f64, ValueError> {
    text.parse().ok().filter(|&p| p > 0.0 && p < 1.0).ok_or(ValueError::NotAProbability)
}

pub fn meter_parser() -> impl TypedValueParser<Value = MeterKind> {
    PossibleValuesParser::new(MeterKind::ALL.map(MeterKind::name))
        .try_map(|name| MeterKind::ALL.into_iter().find(|kind| kind.name() == name).ok_or("unknown meter"))
}
