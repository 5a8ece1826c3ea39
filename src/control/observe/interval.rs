//! What procfs's counters tell of one CPU between two samples.

/// What one CPU did between two samples. Times are in seconds.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Interval {
    pub wall: f64,
    /// Time spent running tasks. The kernel reports some of it late, so it can exceed `wall`.
    pub busy: f64,
    /// Whether the CPU may have been busy throughout. False only on evidence of idleness.
    pub unbroken: bool,
    /// Runnable tasks at the end. A fraction where it is not known whether one is running.
    pub tasks: f64,
    /// Time that tasks spent waiting for the CPU.
    pub waited: f64,
    /// Tasks switched in, apart from those due to sampling. Unknown without `/proc/schedstat`.
    pub switches: Option<f64>,
}
