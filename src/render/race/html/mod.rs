//! The HTML report.

mod charts;
mod page;
mod svg;

pub use page::{ReportFile, report_moment, report_page, report_sweep};
