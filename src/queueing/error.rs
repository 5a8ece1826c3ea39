//! Why a model has no answer.

/// The result of a solver.
pub type Result<T> = std::result::Result<T, Error>;

/// Why a model has no answer.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A parameter makes no sense.
    #[error("{field}: {problem}")]
    Malformed {
        /// The parameter, by its key in a model file.
        field: &'static str,
        /// The value found, and what is needed instead.
        problem: String,
    },
    /// Work arrives at least as fast as it can be served.
    #[error(
        "unstable: work arrives at {arriving} but at most {served} can be served; lower the load or raise the top speed"
    )]
    Unstable {
        /// The mean rate of arriving work.
        arriving: f64,
        /// The greatest mean rate of service.
        served: f64,
    },
    /// No policy meets the limit.
    #[error(
        "infeasible: the limit is {limit:e} but even the fastest policy gives {best:e}; loosen the limit or raise the top speed"
    )]
    Infeasible {
        /// What was asked for.
        limit: f64,
        /// The nearest that any policy comes.
        best: f64,
    },
    /// The model is past a stated size.
    #[error("too large: {size} {what}, and the limit is {limit}; reduce the model")]
    TooLarge {
        /// What was counted, in the plural.
        what: &'static str,
        /// How many there are, or at least are.
        size: usize,
        /// How many are allowed.
        limit: usize,
    },
    /// The arithmetic failed its own check.
    #[error("no convergence in {what}; bring the model's rates within fewer orders of magnitude")]
    NoConvergence {
        /// The step that failed.
        what: &'static str,
    },
}

impl Error {
    pub(super) fn malformed(field: &'static str, problem: impl Into<String>) -> Self {
        Self::Malformed { field, problem: problem.into() }
    }
}
