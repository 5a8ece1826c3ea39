//! A target, as clients are told of it.

use serde::{Deserialize, Serialize};

use crate::config::Target;

/// How long requests may take.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct TargetStatus {
    pub latency_seconds: f64,
    pub percentile: f64,
}

impl From<Target> for TargetStatus {
    fn from(target: Target) -> Self {
        Self { latency_seconds: target.latency.as_secs_f64(), percentile: target.percentile }
    }
}
