//! What every rule has in common once it is solved: its predictions, and the state that it looks at.

/// A rule's parameters, and what its model predicts of them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Solved<P> {
    pub parameters: P,
    /// Predicted energy per second of work, over that of idling.
    pub joules_per_work: f64,
    /// Predicted share of late requests.
    pub late: f64,
    /// The same at the top speed.
    pub late_at_top: f64,
}

impl<P> Solved<P> {
    pub fn map<Q>(self, convert: impl FnOnce(P) -> Q) -> Solved<Q> {
        let Self { parameters, joules_per_work, late, late_at_top } = self;
        Solved { parameters: convert(parameters), joules_per_work, late, late_at_top }
    }
}

/// What a rule may look at: the state of the domain's most backlogged CPU.
#[derive(Clone, Copy, Debug, Default)]
pub struct View {
    /// Seconds for which it has been busy.
    pub age: f64,
    /// Time that this busy period has lost against the top speed.
    pub lost: f64,
    /// Tasks in its run queue, smoothed over the last few samples.
    pub tasks: f64,
    /// Work done by all the domain's CPUs in the last interval.
    pub served: f64,
    /// By how many their runnable tasks grew in it.
    pub growth: f64,
}
