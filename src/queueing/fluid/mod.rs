//! The fluid model.
