//! The step for the next interval: the plan's, unless something overrides it.

mod overrides;

pub use overrides::Situation;
