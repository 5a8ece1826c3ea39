//! What `fluidfreq solve` prints, with a file for each kind of model.

mod cap;
mod fluid;
mod layout;
mod multiserver;
mod rate_matrix;
mod switching;

pub use layout::Tables;
