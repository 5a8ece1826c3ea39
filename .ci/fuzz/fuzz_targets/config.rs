//! A configuration that is accepted prints as one that means the same, and a refusal is safe to print.

#![no_main]

use fluidfreq::internals::config::Config;
use fluidfreq::internals::input::decode;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(text) = decode(bytes.to_vec()) else { return };
    match Config::from_toml(&text) {
        Ok(config) => assert_eq!(Config::from_toml(&config.to_string()).unwrap(), config),
        Err(error) => {
            let message = error.to_string();
            assert!(message.starts_with("config.toml") && !message.contains(char::is_control), "{message}");
        }
    }
});
