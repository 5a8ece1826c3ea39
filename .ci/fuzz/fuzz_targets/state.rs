//! Saved settings, as they are and with a right checksum, which no fuzzer would find by itself.

#![no_main]

use fluidfreq::internals::linux::parse::{checksum_line, saved_state};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let _ = saved_state(bytes);
    let Ok(body) = str::from_utf8(bytes) else { return };
    let sealed = format!("{}\n{body}", checksum_line(body));
    if saved_state(sealed.as_bytes()).is_ok() {
        assert!(saved_state(&sealed.as_bytes()[..sealed.len() - 1]).is_err(), "cut short");
    }
});
