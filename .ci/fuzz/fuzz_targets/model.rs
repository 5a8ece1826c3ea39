//! Model files in TOML or JSON: decoded, parsed, merged and read into every shape of value that a model has.

#![no_main]

use std::path::Path;

use fluidfreq::internals::input::{Document, InputError, decode};
use serde::{Deserialize, Serialize};

#[derive(Default, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
struct Model {
    arrival_rate: Option<f64>,
    servers: usize,
    service_rates: [f64; 2],
    generator: Vec<Vec<f64>>,
    work: Option<Work>,
}

#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
struct Work {
    distribution: Distribution,
}

#[derive(Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
enum Distribution {
    Exponential,
}

fn check(error: InputError) {
    let message = error.to_string();
    assert!(message.starts_with("model") && !message.contains(char::is_control), "{message}");
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(text) = decode(bytes.to_vec()) else { return };
    let read = |name| Document::from_text(Path::new(name), &text).map_err(check);
    let (Ok(mut document), Ok(copy)) = (read("model.toml"), read("model.json")) else { return };
    let _ = document.parse::<Model>().map_err(check);
    document.keys().iter().take(20).for_each(|key| check(document.error_at(&key.join("."), "is wrong")));
    let content = document.parse::<serde_json::Value>().map_err(check);
    document.merge(copy);
    assert_eq!(document.parse::<serde_json::Value>().map_err(check), content, "laid over itself");
});
