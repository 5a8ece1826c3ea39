//! The regenerative model.
