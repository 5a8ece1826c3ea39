//! The running service.
//!
//! | Thread | Does | May wait for |
//! |---|---|---|
//! | supervisor (the caller's) | signals, reloads, systemd, a scan of the policies each second, restoring | files |
//! | sampler | events or procfs in, frequency out; real-time where allowed | its next sample, and the driver |
//! | loader | loads the BPF program, and ends; no other thread keeps that privilege | the kernel |
//! | planner | solves the sampler's requests | them |
//! | quotas | reads cgroups' CPU limits and counters | the sampler to see work, and files |
//! | feedback | reads one histogram; there is a thread for each | its service, for a bounded time |
//! | desktop | listens to the desktop's power switch | the system bus |
//! | server | answers the status socket and scrapes | clients, each for a bounded time |
//! | logger | writes the log | its reader, however slow |
//!
//! `threads` has these, `policies` what is being done about each cpufreq policy, and `status` what clients are told.

mod death_watch;
mod error;
mod late_driver;
mod options;
mod policies;
mod profile;
mod services;
mod status;
mod systemd;
mod threads;

pub use death_watch::DeathWatch;
pub use error::ServiceError;
pub use late_driver::await_driver;
pub use options::{Options, STANDARD_STATE_DIR};
pub use profile::configured_profiles;
pub use status::{
    Arm, Ask, AskError, Cause, Control, Energy, FeedbackStatus, Health, Level, Method, NamedTarget, Plan, PolicyStatus,
    Process, Profile, ServiceStatus, State, Status, TRIAL_VERSION, TargetStatus, Totals, TrialFile, TrialOutcome,
    TrialResult, ask,
};
pub use threads::{STOP_SIGNALS, Service};
