//! The method for models without usable eigenvectors: passages by doubling, then the semi-Markov
//! process itself. It is as exact as spectral expansion, and far slower.

mod kernel;
mod solver;

pub(super) use kernel::Kernel;
pub(super) use solver::Layers;
