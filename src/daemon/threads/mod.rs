//! The service's threads, and what they share.

#[cfg(test)]
mod allocations;
mod apply;
mod desktop;
mod feedback;
mod loader;
mod logger;
mod mailbox;
mod observer;
mod orders;
mod pacing;
mod planner;
mod quotas;
mod sampler;
mod server;
mod shared;
mod signals;
mod supervisor;
#[cfg(test)]
mod tests;
mod wakeup;

pub use shared::ThreadFailure;
pub use signals::STOP_SIGNALS;
pub use supervisor::Service;
