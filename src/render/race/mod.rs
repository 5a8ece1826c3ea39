//! The results of `simulate`: as text, as JSON and as a page.

mod charts;
mod page;
mod text;
mod wording;

pub use page::{report_moment, report_page, report_sweep};
pub use text::{write_built_ins, write_race, write_race_json};
