//! The events observer, on the simulated kernel: what the BPF program gathers on a real one.

mod requests;
mod tracker;

pub use tracker::{Kind, Tracker};
