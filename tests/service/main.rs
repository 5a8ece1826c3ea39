//! `run`, `restore` and `check` on machines made of ordinary files. What takes a real kernel is in `tests/lab`.

#[path = "../support/mod.rs"]
pub mod support;

mod changes;
mod check;
mod hardware;
mod lifecycle;
mod machines;
mod recovery;
mod watching;
