//! The multiserver model.
