//! What a real machine and a simulated one have in common: samples, clock domains and the price of a step.

mod backend;
mod busy_time;
mod class;
mod clock;
mod domain;
mod events;
mod power;
mod quota;
mod sample;
mod steps;

pub use backend::Backend;
pub use busy_time::BusyMeter;
pub use class::{BACKGROUND, ClassSet, Classes, FIRST_SERVICE, MAX_CLASSES, ORDINARY};
pub use clock::{Clock, Step};
pub use domain::Domain;
pub use events::{CpuEvents, Events, MAX_RUNS, Progress, Run, Watch};
pub use power::{PowerCurve, PowerSource};
pub use quota::{MAX_QUOTAS, Quota};
pub use sample::{CpuCounters, Sample, SchedCounters, TICK, TickCounters};
pub use steps::{FrequencyRange, Steps};
