//! Quantities with their units.

use std::fmt;
use std::time::Duration;

use serde::{Deserialize, Serialize};

/// A CPU frequency, in cpufreq's own unit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct KiloHertz(pub u32);

impl KiloHertz {
    /// The frequency in megahertz.
    pub fn mhz(self) -> f64 {
        f64::from(self.0) / 1e3
    }
}

impl fmt::Display for KiloHertz {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.0} MHz", self.mhz())
    }
}

/// Never fails: a negative time or NaN gives zero, and a huge one some centuries.
pub fn duration_from_secs(seconds: f64) -> Duration {
    Duration::from_nanos((seconds * 1e9) as u64)
}

/// A kind of quantity that people type as a number and a unit.
struct Dimension {
    /// Each unit's spellings in lower case, and its size in the base unit.
    units: &'static [(&'static [&'static str], f64)],
    /// The largest value, in the base unit.
    largest: f64,
    advice: &'static str,
}

/// In nanoseconds. A century is the most, so that any duration can be added to a clock's reading.
const TIME: Dimension = Dimension {
    units: &[
        (&["ns", "nsec", "nanosecond", "nanoseconds"], 1.0),
        (&["us", "\u{b5}s", "\u{3bc}s", "usec", "microsecond", "microseconds"], 1e3),
        (&["ms", "msec", "msecs", "millisecond", "milliseconds"], 1e6),
        (&["s", "sec", "secs", "second", "seconds"], 1e9),
        (&["m", "min", "mins", "minute", "minutes"], 60e9),
        (&["h", "hr", "hour", "hours"], 3600e9),
        (&["d", "day", "days"], 86400e9),
    ],
    largest: 100.0 * 365.25 * 86400e9,
    advice: "write a number and one of us, ms, s, min, h or d, such as \"100ms\" or \"1.5 s\"",
};

/// In kilohertz.
const FREQUENCY: Dimension = Dimension {
    units: &[(&["hz"], 1e-3), (&["khz"], 1.0), (&["mhz"], 1e3), (&["ghz"], 1e6)],
    largest: u32::MAX as f64,
    advice: "write a number and one of kHz, MHz or GHz, such as \"1.8GHz\" or \"1800 MHz\"",
};

/// Text that is not a quantity of the kind wanted. It is safe to print.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{shown:?} {fault}; {advice}")]
pub struct QuantityError {
    shown: String,
    fault: &'static str,
    advice: &'static str,
}

impl Dimension {
    /// Rounds to a whole number of the base unit, so that `0.07 s` and `70ms` are equal.
    fn parse(&self, text: &str) -> Result<u64, QuantityError> {
        let refuse = |fault| Err(QuantityError { shown: text.chars().take(40).collect(), fault, advice: self.advice });
        let lower = text.trim().to_lowercase();
        let (number, unit) = lower.split_at(lower.trim_end_matches(char::is_alphabetic).len());
        let number = match number.trim_end().parse::<f64>() {
            Ok(number) if !number.is_nan() => number,
            // "1,800" is 1800 to some readers and 1.8 to others.
            _ if number.contains(',') => return refuse("has a comma, which is ambiguous"),
            _ => return refuse("is not a number with a unit"),
        };
        let Some((_, size)) = self.units.iter().find(|(names, _)| names.contains(&unit)) else {
            return refuse(if unit.is_empty() { "has no unit" } else { "has an unknown unit" });
        };
        match (number * size).round() {
            _ if number < 0.0 => refuse("is negative"),
            value if value > self.largest => refuse("is too large"),
            value => Ok(value as u64),
        }
    }
}

/// Reads a duration such as `100ms` or `0.07 s`, in any case. Fit for clap's `value_parser`.
pub fn parse_duration(text: &str) -> Result<Duration, QuantityError> {
    TIME.parse(text).map(Duration::from_nanos)
}

/// Reads a frequency such as `1.8GHz` or `1800 mhz`. Fit for clap's `value_parser`.
pub fn parse_frequency(text: &str) -> Result<KiloHertz, QuantityError> {
    FREQUENCY.parse(text).map(|khz| KiloHertz(u32::try_from(khz).unwrap_or(u32::MAX)))
}

/// Writes a duration without rounding, in the largest unit that makes it a whole number.
pub fn format_duration(duration: Duration) -> String {
    const UNITS: [(&str, u128); 5] =
        [("h", 3_600_000_000_000), ("min", 60_000_000_000), ("s", 1_000_000_000), ("ms", 1_000_000), ("us", 1_000)];
    let nanos = duration.as_nanos();
    match UNITS.iter().find(|(_, size)| nanos.is_multiple_of(*size)) {
        _ if nanos == 0 => "0s".into(),
        Some((unit, size)) => format!("{}{unit}", nanos / size),
        None => format!("{nanos}ns"),
    }
}

/// How closely a time is told.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Precision {
    /// About two digits, for a figure that keeps changing: `3.0 s`, `12 ms`.
    Rough,
    /// Three digits, without trailing zeros: `3 s`, `16.7 ms`.
    Fine,
}

/// Writes a time for people, rounded. [`format_duration`] writes one as the configuration takes it.
pub fn format_time(seconds: f64, precision: Precision) -> String {
    let (count, unit) = match seconds {
        ..0.000_000_5 => return "0 ms".into(),
        ..0.001 => (seconds * 1e6, "us"),
        ..1.0 => (seconds * 1e3, "ms"),
        ..120.0 => (seconds, "s"),
        ..7200.0 => (seconds / 60.0, "min"),
        ..172_800.0 => (seconds / 3600.0, "h"),
        _ => (seconds / 86400.0, "days"),
    };
    match precision {
        Precision::Rough if count < 10.0 && matches!(unit, "ms" | "s") => format!("{count:.1} {unit}"),
        Precision::Rough => format!("{count:.0} {unit}"),
        Precision::Fine => format!("{} {unit}", three_digits(count)),
    }
}

/// To three significant digits, or all of the whole part, without trailing zeros.
pub fn three_digits(value: f64) -> String {
    let decimals = (2.0 - value.abs().log10().floor()).clamp(0.0, 9.0) as usize;
    let text = format!("{value:.decimals$}");
    if decimals > 0 { text.trim_end_matches('0').trim_end_matches('.').into() } else { text }
}

/// Writes a frequency without rounding.
pub fn format_frequency(frequency: KiloHertz) -> String {
    format!("{}MHz", frequency.mhz())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn case_and_spacing_do_not_matter() {
        for text in ["70ms", "0.07 s", " 70 MS ", "70\u{a0}ms", "70000\u{b5}s", "7e1ms", ".07Seconds", "+70\tms"] {
            assert_eq!(parse_duration(text), Ok(Duration::from_millis(70)), "{text}");
        }
        for text in ["1.8GHz", "1800 mhz", "1800000KHZ", "1.8e9 Hz", "1.80\u{202f}ghz"] {
            assert_eq!(parse_frequency(text), Ok(KiloHertz(1_800_000)), "{text}");
        }
        assert_eq!(parse_duration("1.5 min"), Ok(Duration::from_secs(90)));
    }

    #[test]
    fn a_refusal_says_what_is_wrong() {
        for (text, fault) in [
            ("1800", "has no unit"),
            ("1,8GHz", "has a comma"),
            ("1.8G", "unknown unit"),
            ("100ms", "unknown unit"),
            ("-1GHz", "is negative"),
            ("1e400 GHz", "too large"),
            ("5000GHz", "too large"),
            ("NaN GHz", "not a number"),
            ("", "not a number"),
        ] {
            let message = parse_frequency(text).unwrap_err().to_string();
            assert!(message.contains(fault) && message.contains("1.8GHz"), "{message}");
        }
        assert!(parse_duration("1e18s").unwrap_err().to_string().contains("too large"));
        assert!(parse_duration("inf s").unwrap_err().to_string().contains("too large"));
    }

    #[test]
    fn times_keep_the_digits_that_matter() {
        let told = |precision| [0.0, 0.000_025, 0.016_67, 3.0, 615.0].map(|seconds| format_time(seconds, precision));
        assert_eq!(told(Precision::Rough), ["0 ms", "25 us", "17 ms", "3.0 s", "10 min"]);
        assert_eq!(told(Precision::Fine), ["0 ms", "25 us", "16.7 ms", "3 s", "10.2 min"]);
    }

    #[test]
    fn numbers_keep_three_digits_and_their_whole_part() {
        let numbers = [0.0, 0.012_345, 1.0, 99.96, 100.0, 12_345.6].map(three_digits);
        assert_eq!(numbers, ["0", "0.0123", "1", "100", "100", "12346"]);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn what_is_written_reads_back(khz: u32, count in 0..4_000_000u64, power in 0..10u32) {
            let duration = Duration::from_nanos(count * 10u64.pow(power));
            prop_assert_eq!(parse_duration(&format_duration(duration)), Ok(duration));
            prop_assert_eq!(parse_frequency(&format_frequency(KiloHertz(khz))), Ok(KiloHertz(khz)));
        }

        #[test]
        fn a_refusal_is_safe_to_print(text in "(?s).{0,12}") {
            let message = parse_duration(&text).err().map(|error| error.to_string()).unwrap_or_default();
            prop_assert!(!message.contains(char::is_control));
        }
    }
}
