//! One CPU as the scheduler's events show it.

use super::activity::Activity;
use crate::machine::CpuEvents;

/// Turns totals into activity.
#[derive(Clone, Copy, Debug, Default)]
pub struct EventReader {
    previous: Option<CpuEvents>,
}

impl EventReader {
    /// What the CPU did in the `wall` seconds since its last reading, if there was one.
    pub fn read(&mut self, now: &CpuEvents, wall: Option<f64>) -> Option<Activity> {
        let (before, wall) = self.previous.replace(*now).zip(wall)?;
        Some(Activity {
            wall,
            busy: now.busy.saturating_sub(before.busy).as_secs_f64().min(wall),
            arrivals: now.arrivals.saturating_sub(before.arrivals) as f64,
            tasks: now.runnable.into(),
            busy_for: now.busy_for.as_secs_f64(),
            age: now.age.as_secs_f64(),
            lost: now.lost.as_secs_f64(),
        })
    }
}
