//! The exact solution, for exponential work.

mod blocks;
mod closed_form;
mod layout;
mod optimise;
mod solution;
mod solve;

pub use solution::Solution;
