//! A service's own Prometheus histogram, read over HTTP.

mod error;
mod histogram;
mod reader;

pub use error::ScrapeError;
pub use reader::{HistogramReader, Reading};
