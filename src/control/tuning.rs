//! Every constant of the controller that was fitted, rather than measured or derived.
//!
//! `docs/tuning.md` shows what each one buys.

use crate::config::Target;

/// One value, so that any of them can be swept without a rebuild.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tuning {
    /// The share of the promised lateness that plans aim at. The rest is room for what no estimate shows. 0.5 to 1.
    pub aim: f64,
    /// The standard errors by which a count of slow requests is taken to be too low.
    pub caution: f64,
    /// Seconds over which the requests seen are forgotten, if there are enough of them to show the percentile.
    pub memory_secs: f64,
    /// Seconds over which the load is averaged.
    pub load_memory_secs: f64,
    /// The share of the target that a request larger than any seen may lose before it gets the top step.
    pub patience: f64,
    /// Samples in one target latency, where they are cheap enough.
    pub samples_per_target: f64,
    /// A plan is solved again when something that it rests on has changed by this share.
    pub replan_change: f64,
    /// With procfs: the share of the target that a request may lose between an idle machine's samples.
    pub idle_loss: f64,
    /// With procfs: how far the machine's busy time may drift from that of a migrating task, as a share.
    pub migration_drift: f64,
    /// The most of a CPU's time that interrupts may take. Their queue cannot be seen.
    pub interrupt_share: f64,
}

impl Tuning {
    /// With memories that are as many targets long as they are under the default target, if that is longer.
    pub fn for_target(self, target: Target) -> Self {
        let longer = target.latency.div_duration_f64(Target::default().latency).max(1.0);
        Self { memory_secs: longer * self.memory_secs, load_memory_secs: longer * self.load_memory_secs, ..self }
    }
}

impl Default for Tuning {
    fn default() -> Self {
        Self {
            aim: 0.75,
            caution: 0.5,
            memory_secs: 20.0,
            load_memory_secs: 1.0,
            patience: 0.25,
            samples_per_target: 12.0,
            replan_change: 0.2,
            idle_loss: 0.75,
            migration_drift: 0.12,
            interrupt_share: 0.5,
        }
    }
}
