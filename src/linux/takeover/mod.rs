//! Taking policies over and restoring them, with saved settings that outlive a killed run.

mod restore;
mod saved_settings;
pub(super) mod state_dir;
mod take;

pub use saved_settings::USERSPACE;
pub use state_dir::{StateDir, StateError};
pub use take::Takeover;
