//! Numbers for people to read. Times are in `units`.

use std::time::Duration;

/// Six significant digits, without trailing zeros.
pub fn six_digits(value: f64) -> String {
    let rounded: f64 = format!("{value:.5e}").parse().unwrap_or(value);
    match rounded.abs() {
        0.0 => "0".into(),
        1e-4..1e9 => rounded.to_string(),
        _ => format!("{rounded:e}"),
    }
}

/// A fraction as a percentage, with enough digits to compare it with a target's.
pub fn percent(fraction: f64) -> String {
    match 100.0 * fraction {
        tiny if tiny < 0.000_05 => "0%".into(),
        small if small < 0.01 => format!("{small:.4}%"),
        small if small < 0.995 => format!("{small:.2}%"),
        medium if medium < 9.95 => format!("{medium:.1}%"),
        large => format!("{large:.0}%"),
    }
}

/// `1 CPU`, `2 CPUs`.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

pub fn millis(time: Duration) -> f64 {
    time.as_nanos() as f64 / 1e6
}

/// As the kernel lists them: `0-3,8`.
pub fn cpu_ranges(mut cpus: Vec<usize>) -> String {
    cpus.sort_unstable();
    let ranges = cpus.chunk_by(|a, b| a + 1 >= *b).map(|run| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    });
    ranges.collect::<Vec<_>>().join(",")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_keep_six_digits_at_any_size() {
        let values = [-0.0, 0.1 + 0.2, 3543.805359, 0.9999999, -2.8961234e-8, 1234567.0, 3e12];
        assert_eq!(values.map(six_digits), ["0", "0.3", "3543.81", "1", "-2.89612e-8", "1234570", "3e12"]);
    }

    #[test]
    fn percentages_keep_the_digits_that_matter() {
        let percentages = [0.0, 0.000_02, 0.0031, 0.012, 0.0999, 1.0].map(percent);
        assert_eq!(percentages, ["0%", "0.0020%", "0.31%", "1.2%", "10%", "100%"]);
    }
}
