//! The `events` observer: a BPF program follows the scheduler, and a reader turns what it keeps into [`Events`].
//!
//! `bpf/` has the program's source and the compiled object, which `.ci/bpf` makes and checks. A sample makes no system
//! call here: the program and the reader share their memory.
//!
//! [`Events`]: crate::machine::Events

mod groups;
mod layout;
mod load;
mod mapping;
mod privilege;
mod queues;
mod reader;
mod runs;
mod support;

pub use load::{Hooks, load_events};
pub use privilege::drop_privilege;
pub use reader::EventReader;
pub use support::{NoEvents, ObserverReport, Support};

/// The reader's parts, for benchmarks on made-up memory.
#[cfg(feature = "unstable-internals")]
pub mod parts {
    pub use super::layout::{RawRun, SharedCpu};
    pub use super::runs::decode;
}
