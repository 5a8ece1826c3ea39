//! The switching model.
