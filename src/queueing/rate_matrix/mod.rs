//! The rate_matrix model.
