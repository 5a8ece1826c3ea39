//! What each release promised, checked against today's command. See `README.md`.

#[path = "../support/mod.rs"]
pub mod support;

mod commands;
mod compare;
mod configuration;
mod daemon;
mod kept;
mod reports;
mod saved_settings;
mod solve;
