//! Reading the files that people write and save.

mod deserialize;
mod document;
mod error;
mod json;
mod text;
mod toml;
mod tree;
mod wording;

pub use document::Document;
pub use error::InputError;
#[cfg(feature = "unstable-internals")]
pub use text::decode;
pub use text::{is_standard_stream, read_input, read_text};
pub use wording::{printable, quoted, unknown};
