//! Keys that several models share.

use serde::Serialize;

use super::error::SolveError;
use crate::input::Document;
use crate::queueing::switching::Limit;

pub type Rows = Vec<Vec<f64>>;

/// The keys that can stand in place of a policy.
pub struct LimitKeys {
    pub queue_factor: Option<f64>,
    pub mean_jobs_limit: Option<f64>,
    pub tail_limit: Option<f64>,
    pub jobs_limit: Option<usize>,
}

/// What a file asks for.
pub enum Task<T> {
    Evaluate(T, T),
    Search(Limit),
}

impl LimitKeys {
    /// Requires both halves of a policy, given with their keys, or else exactly one limit.
    pub fn task<T>(&self, document: &Document, policy: [(&str, Option<T>); 2]) -> Result<Task<T>, SolveError> {
        let refuse = |key: &str, problem: String| Err(document.error_at(key, problem).into());
        let tail = match (self.tail_limit, self.jobs_limit) {
            (Some(_), None) => {
                return refuse("tail_limit", "limits the time above some number of jobs; add jobs_limit".into());
            }
            (probability, jobs) => probability.zip(jobs).map(|(probability, jobs)| Limit::Tail { jobs, probability }),
        };
        let limits = [
            ("queue_factor", self.queue_factor.map(Limit::QueueFactor)),
            ("mean_jobs_limit", self.mean_jobs_limit.map(Limit::MeanJobs)),
            ("tail_limit", tail),
        ];
        let limits: Vec<_> = limits.into_iter().filter_map(|(key, limit)| Some((key, limit?))).collect();
        let [(up_key, up), (down_key, down)] = policy;
        match (up, down, &limits[..]) {
            (Some(up), Some(down), []) => Ok(Task::Evaluate(up, down)),
            (None, None, [(_, limit)]) => Ok(Task::Search(*limit)),
            (_, _, [(first, _), (second, _), ..]) => {
                refuse(second, format!("{first} is a limit too; keep one of them"))
            }
            (_, _, [(key, _)]) => refuse(
                key,
                format!("asks for the best policy, but one is given; remove this, or {up_key} and {down_key}"),
            ),
            (Some(_), None, []) => refuse(up_key, format!("is half of a policy; add {down_key}")),
            (None, Some(_), []) => refuse(down_key, format!("is half of a policy; add {up_key}")),
            (None, None, []) => refuse(
                "",
                format!(
                    "give a policy ({up_key} and {down_key}) or a limit (queue_factor, mean_jobs_limit or tail_limit)"
                ),
            ),
        }
    }
}

/// The share of time above each of some levels.
#[derive(Serialize)]
pub struct Tails {
    pub tail_levels: Vec<usize>,
    pub tails: Vec<f64>,
}

impl Tails {
    /// Checks the key `tail_levels`, or gives its default.
    pub fn levels(document: &Document, given: Option<Vec<usize>>) -> Result<Vec<usize>, SolveError> {
        let levels = given.unwrap_or_else(|| vec![0, 1, 2, 5, 10, 20, 50]);
        if levels.len() > 100 {
            return Err(document
                .error_at("tail_levels", format!("has {} entries; give 100 at most", levels.len()))
                .into());
        }
        if let Some(level) = levels.iter().find(|&&level| level > 1_000_000) {
            return Err(document.error_at("tail_levels", format!("{level} is too high; give 1000000 at most")).into());
        }
        Ok(levels)
    }

    pub fn new(tail_levels: Vec<usize>, tail: impl Fn(usize) -> f64) -> Self {
        Self { tails: tail_levels.iter().map(|&level| tail(level)).collect(), tail_levels }
    }
}
