//! Why a histogram could not be read.

/// Each completes "cannot read URL: ...", and is safe to print.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum ScrapeError {
    #[error("{0}; see that the service is running, and correct the url")]
    Unreachable(String),
    #[error("no whole answer came in {0} s; serve fewer metrics there")]
    Slow(u64),
    #[error("it redirects, which is not followed; give the url that it leads to")]
    Redirected,
    #[error("it answers with status {0}; correct the url")]
    Status(u16),
    #[error("the page has more than {0} MiB; serve fewer metrics there")]
    Huge(u64),
    #[error("more than {0} series match; choose fewer with labels")]
    TooManySeries(usize),
    #[error("the page has no {0}_bucket; correct the histogram's name, or wait for the first request")]
    Absent(String),
    #[error("no series of {0} has those labels; correct them, or wait for the first such request")]
    NoneMatches(String),
    #[error("{0} is not a bucket of a histogram; correct the service's metrics")]
    Malformed(String),
    #[error("a series has no bucket with le=\"+Inf\"; correct the service's metrics")]
    Incomplete,
}
