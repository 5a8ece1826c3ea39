//! Which of a task's runs belong to one request. The BPF program does the same, and this is its reference.
//!
//! The kernel does not say why a task sleeps, apart from a wait for a disk, so the rest is told from the task's own
//! habits. All times are nanoseconds.

use crate::sim::time::Nanos;

/// Something this many times smaller than another is of a different kind.
const FAR: Nanos = 32;
/// Two waits are alike if they differ by less than one part in this, and two periods by half of that.
const ALIKE: Nanos = 8;
/// The weight of the past in the task's running figures is all but one part in this.
const MEMORY: Nanos = 16;
/// A request older than the target is a stream of work, such as a copy. It may lose one part in this of its waits.
const STREAM_SLACK: Nanos = 4;

/// One request so far.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Request {
    pub age: Nanos,
    pub lost: Nanos,
    pub slept: Nanos,
    pub work: Nanos,
}

/// What is remembered of a task from one run to the next.
#[derive(Clone, Copy, Debug, Default)]
pub struct Habits {
    /// The last sleep, and the last time from one wake-up to the next.
    pub gap: Nanos,
    period: Nanos,
    /// The longest of the recent sleeps.
    long_gap: Nanos,
    pub usual_gap: Nanos,
    /// Evidence that the task wakes on a beat, from 0 to 8.
    pacing: u8,
}

impl Habits {
    pub fn is_paced(&self) -> bool {
        self.pacing >= 2
    }

    /// Notes a wake-up that comes `gap` after the task went to sleep and `period` after its last wake-up. Given its
    /// request as it was at that sleep, returns the request that the new run starts from.
    pub fn wake(&mut self, last: Request, gap: Nanos, period: Nanos, was_io_wait: bool, latency: Nanos) -> Request {
        let (gap_change, period_change) = (gap.abs_diff(self.gap), period.abs_diff(self.period));
        // On a beat, a longer run is followed by a shorter sleep. In a closed loop the sleep stays as it was.
        if period_change * 2 * ALIKE >= period {
            self.pacing = self.pacing.saturating_sub(1);
        } else if gap_change > 4 * period_change && gap_change * 2 * FAR > period {
            self.pacing = (self.pacing + 2).min(8);
        }
        let is_repeated = gap_change * ALIKE < gap && !self.is_paced();
        let is_short = gap * FAR < self.long_gap;
        // A task that only wakes to look and sleeps again is not waiting for a step of its work.
        let needs_cpu = (last.age - last.slept) * FAR >= last.slept + gap;
        let goes_on = gap < latency && needs_cpu && (was_io_wait || is_short || is_repeated);

        (self.gap, self.period) = (gap, period);
        self.long_gap = gap.min(FAR * latency).max(self.long_gap - self.long_gap / MEMORY);
        if !goes_on {
            let (usual, gap) = (self.usual_gap, gap.min(FAR * latency));
            // After an idle spell, the first short sleeps count for more.
            let memory = if gap * FAR < usual { 2 } else { MEMORY };
            self.usual_gap = if usual == 0 { gap } else { usual - usual / memory + gap / memory };
            return Request::default();
        }
        let forgiven = if last.age > latency { gap / STREAM_SLACK } else { 0 };
        Request { age: last.age + gap, lost: last.lost.saturating_sub(forgiven), slept: last.slept + gap, ..last }
    }
}
