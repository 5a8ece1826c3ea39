//! The screen of `fluidfreq top`.

mod graphs;
mod history;
mod screen;
mod terminal;
#[cfg(test)]
mod tests;
mod view;
mod watch;

pub use watch::watch_daemon;
