//! The man pages and the shell completions.

mod files;
mod markdown;
mod pages;

pub use files::manual_files;
