//! What the rules look at.

/// The state of a domain's CPUs, each figure from the one where it is greatest.
#[derive(Clone, Copy, Debug, Default)]
pub struct View {
    /// The most time that a waiting request has lost against the top step, and that request's age.
    pub lost: f64,
    pub age: f64,
    /// Tasks in the run queue.
    pub tasks: f64,
    /// Work done by all the CPUs in the last interval.
    pub served: f64,
    /// By how many their runnable tasks grew in it.
    pub growth: f64,
}
