//! A quantity that is accepted reads back the same, and a refusal is safe to print.

#![no_main]

use fluidfreq::internals::units::{format_duration, format_frequency, parse_duration, parse_frequency};

libfuzzer_sys::fuzz_target!(|text: &str| {
    match parse_duration(text) {
        Ok(duration) => assert_eq!(parse_duration(&format_duration(duration)), Ok(duration)),
        Err(error) => assert!(!error.to_string().contains(char::is_control)),
    }
    match parse_frequency(text) {
        Ok(frequency) => assert_eq!(parse_frequency(&format_frequency(frequency)), Ok(frequency)),
        Err(error) => assert!(!error.to_string().contains(char::is_control)),
    }
});
