//! What a CPU would have done at the decided speed, when it really runs at another.

use super::interval::Interval;

/// The queue that a dry run's decisions would have built.
#[derive(Clone, Copy, Debug, Default)]
pub struct DryRun {
    /// Work that the real CPU has done and the imagined one has not.
    backlog: f64,
}

impl DryRun {
    /// Turns an interval run at `actual` into one run at `decided`.
    pub fn at_speed(&mut self, real: &Interval, actual: f64, decided: f64) -> Interval {
        let (offered, capacity) = (self.backlog + real.busy * actual, real.wall * decided);
        let served = if real.unbroken { capacity } else { offered.min(capacity) };
        // A CPU that is really saturated says nothing of when the work would have ended, so the
        // backlog is bounded by what any plan could lose.
        self.backlog = (offered - served).clamp(0.0, MAX_BACKLOG_SECS);
        let unbroken = real.unbroken || self.backlog > 0.0;
        Interval { busy: served / decided, unbroken, tasks: real.tasks.max(f64::from(unbroken)), ..*real }
    }
}

const MAX_BACKLOG_SECS: f64 = 1.0;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn work_done_at_twice_the_decided_speed_takes_twice_as_long() {
        let mut dry_run = DryRun::default();
        let mut after = |busy| dry_run.at_speed(&Interval { wall: 0.01, busy, ..Interval::default() }, 1.0, 0.5);
        let (first, second) = (after(0.008), after(0.0));
        assert!(first.unbroken && !second.unbroken);
        assert!((first.busy + second.busy - 0.016).abs() < 1e-12);
    }
}
