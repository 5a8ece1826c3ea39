//! What the HTML reports share: a page with no script and nothing to fetch, its charts, and its file.

mod file;
mod page;
mod svg;

pub use file::ReportFile;
pub use page::{facts, notes, page, table};
pub use svg::{Axis, Chart, Screen};
