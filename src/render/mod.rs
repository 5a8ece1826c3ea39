//! What people see: tables, numbers, charts, the HTML report, `top`'s screen and the man pages.

mod check;
mod html;
mod json;
mod manual;
mod numbers;
mod profiles;
mod progress;
mod race;
mod solution;
mod status;
mod table;
mod top;
mod trial;

pub use check::write_diagnosis;
pub use html::ReportFile;
pub use json::write_json;
pub use manual::manual_files;
pub use numbers::counted;
pub use profiles::{write_profile_switch, write_profiles};
pub use progress::with_progress;
pub use race::{report_moment, report_page, report_sweep, write_built_ins, write_race, write_race_json};
pub use solution::Tables;
pub use status::{health_line, write_dry_run, write_status};
pub use top::watch_daemon;
pub use trial::{trial_page, write_trial, write_trial_json};
