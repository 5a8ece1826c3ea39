//! The words by which a heading says what its column holds, and in what unit.

pub const TIME_WORDS: [&str; 11] =
    ["time", "times", "timestamp", "timestamps", "ts", "t", "at", "arrival", "arrivals", "start", "epoch"];
pub const GAP_WORDS: [&str; 6] = ["gap", "gaps", "interarrival", "inter", "iat", "delta"];
pub const SIZE_WORDS: [&str; 7] = ["work", "size", "cpu", "cputime", "service", "duration", "runtime"];
/// A response time holds the waiting too, so it is neither the size nor the arrival.
pub const OTHER_WORDS: [&str; 7] = ["response", "latency", "wait", "elapsed", "end", "id", "idle"];
/// A column with such a name holds a sample of the load. With the second kind, that is so if the rows are evenly spaced.
pub const RATE_WORDS: [&str; 7] = ["util", "utilisation", "utilization", "percent", "pct", "rps", "qps"];
pub const AMOUNT_WORDS: [&str; 7] = ["usage", "load", "cpu", "busy", "count", "requests", "rate"];
pub const UNITS: [(&[&str], f64); 4] = [
    (&["ns", "nsec", "nanos", "nanoseconds"], 1e-9),
    (&["us", "\u{b5}s", "\u{3bc}s", "usec", "micros", "microseconds"], 1e-6),
    (&["ms", "msec", "millis", "milliseconds"], 1e-3),
    (&["s", "sec", "secs", "seconds"], 1.0),
];

/// The words of `cpuTime_ms` or `CPU time (ms)`, in lower case.
pub fn words(name: &str) -> Vec<String> {
    let (mut spaced, name) = (String::new(), name.replace('%', " percent "));
    for (before, letter) in [' '].into_iter().chain(name.chars()).zip(name.chars()) {
        if before.is_lowercase() && letter.is_uppercase() {
            spaced.push(' ');
        }
        spaced.extend(letter.to_lowercase());
    }
    spaced.split(|c: char| !c.is_alphabetic()).filter(|word| !word.is_empty()).map(Into::into).collect()
}

/// Whether a cell is just a unit of time, such as `ms` or `[s]`.
pub fn is_unit(cell: &str) -> bool {
    matches!(&words(cell)[..], [word] if UNITS.iter().any(|(names, _)| names.contains(&word.as_str())))
}

/// Whether a cell names a column of times, gaps or sizes.
pub fn is_role(cell: &str) -> bool {
    words(cell).iter().any(|word| TIME_WORDS.iter().chain(&GAP_WORDS).chain(&SIZE_WORDS).any(|known| known == word))
}
