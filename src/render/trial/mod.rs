//! The result of `trial`: as text, as JSON and as a page.

mod page;
mod text;
pub(super) mod wording;

pub use page::trial_page;
pub use text::{write_trial, write_trial_json};
