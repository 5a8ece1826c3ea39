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

impl Dimension {
    /// Rounds to a whole number of the base unit, so that `0.07 s` and `70ms` are equal.
    fn parse(&self, text: &str) -> Result<u64, String> {
        let refuse = |fault: &str| {
            let shown: String = text.chars().take(40).collect();
            Err(format!("{shown:?} {fault}; {}", self.advice))
        };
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
pub fn parse_duration(text: &str) -> Result<Duration, String> {
    TIME.parse(text).map(Duration::from_nanos)
}

/// Reads a frequency such as `1.8GHz` or `1800 mhz`. Fit for clap's `value_parser`.
pub fn parse_frequency(text: &str) -> Result<KiloHertz, String> {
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
            let message = parse_frequency(text).unwrap_err();
            assert!(message.contains(fault) && message.contains("1.8GHz"), "{message}");
        }
        assert!(parse_duration("1e18s").unwrap_err().contains("too large"));
        assert!(parse_duration("inf s").unwrap_err().contains("too large"));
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
            let message = parse_duration(&text).err().unwrap_or_default();
            prop_assert!(!message.contains(char::is_control));
        }
    }
}
