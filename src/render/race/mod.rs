//! The results of `simulate`: as text, as JSON and as a page.

mod html;
mod progress;
mod text;
mod wording;

pub use html::{ReportFile, report_moment, report_page, report_sweep};
pub use progress::RaceProgress;
pub use text::{write_built_ins, write_race, write_race_json};
