//! The step for the next interval: the plan's of the class that needs the most, unless something overrides it.

mod overrides;

pub use overrides::{Situation, final_step};
