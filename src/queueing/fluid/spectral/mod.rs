//! The usual method, spectral expansion: in each region the density is a sum of exponential modes.

mod dense;
mod eigen;
mod gradient;
mod solver;
mod spectrum;
mod sweep;

pub(super) use solver::prepare;
