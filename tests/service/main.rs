//! `run`, `trial`, `restore` and `check` on machines made of ordinary files. What takes a real kernel is in `tests/lab`.

#[path = "../support/mod.rs"]
pub mod support;

mod changes;
mod check;
mod client;
mod feedback;
mod hardware;
mod lifecycle;
mod machines;
mod profiles;
mod recovery;
mod services;
mod trial;
mod watching;
