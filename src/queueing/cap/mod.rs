//! The cap model.
