//! Which of a task's runs belong to one request. The BPF program does the same, and this is its reference.
//!
//! The kernel does not say why a task sleeps, apart from a wait for a disk, so the rest is told from the task's own
//! habits. All times are nanoseconds.

use crate::sim::time::Nanos;

/// Something this many times smaller than another is of a different kind.
pub const FAR: Nanos = 32;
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
    /// Whether it had slept about as long before, as a thread does between requests.
    is_long_gap_usual: bool,
    /// Whether that is taken for an idle spell, after which even short sleeps lie between requests. It is once they
    /// have gone on for half the target, unless they are alike.
    was_idle_spell: bool,
    pub usual_gap: Nanos,
    /// How many sleeps that is the mean of, up to `MEMORY`.
    gaps: u8,
    /// Evidence that the task wakes on a beat, from 0 to 8.
    pacing: u8,
    /// Evidence that its sleeps are alike by more than chance, from 0 to 6.
    repeats: u8,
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
        self.repeats =
            if gap_change * ALIKE < gap { (self.repeats + 1).min(6) } else { self.repeats.saturating_sub(2) };
        let is_repeated = self.repeats >= 4 && gap < 2 * self.gap && !self.is_paced();
        // A task that only wakes to look and sleeps again is not waiting for a step of its work.
        let needs_cpu = (last.age - last.slept) * FAR >= last.slept + gap;
        // Nor is a new thread that goes to sleep at once, to wait for its first request.
        let has_begun = self.gaps > 0 || needs_cpu;
        self.was_idle_spell |=
            has_begun && !self.is_long_gap_usual && self.repeats == 0 && last.age + gap > latency / 2;
        let is_short = has_begun && gap * FAR < self.long_gap && !self.was_idle_spell;
        let goes_on = gap < latency && (is_short || needs_cpu && (was_io_wait || is_repeated));

        (self.gap, self.period) = (gap, period);
        let (gap_within, faded) = (gap.min(FAR * latency), self.long_gap - self.long_gap / MEMORY);
        if gap_within * ALIKE >= faded {
            (self.is_long_gap_usual, self.was_idle_spell) = (faded * ALIKE >= gap_within, false);
        }
        self.long_gap = gap_within.max(faded);
        if !goes_on {
            let (usual, gap) = (self.usual_gap, gap_within);
            // After an idle spell, the first short sleeps count for more.
            self.gaps = (self.gaps + 1).min(MEMORY as u8);
            let memory = if gap * FAR < usual { 2 } else { self.gaps.into() };
            self.usual_gap = usual - usual / memory + gap / memory;
            return Request::default();
        }
        let forgiven = if last.age > latency { gap / STREAM_SLACK } else { 0 };
        Request { age: last.age + gap, lost: last.lost.saturating_sub(forgiven), slept: last.slept + gap, ..last }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MS: Nanos = 1_000_000;

    /// Whether each run, of 1 ms after each of `gaps_ms`, goes on with the request before it.
    fn chained(gaps_ms: impl IntoIterator<Item = Nanos>) -> Vec<bool> {
        let (mut habits, mut request) = (Habits::default(), Request::default());
        let run = |gap: Nanos| {
            request = habits.wake(request, gap * MS, (gap + 1) * MS, false, 100 * MS);
            let goes_on = request.age > 0;
            (request.age, request.work) = (request.age + MS, request.work + MS);
            goes_on
        };
        gaps_ms.into_iter().map(run).collect()
    }

    #[test]
    fn a_pooled_threads_long_requests_are_whole_from_its_second_on() {
        let request = [900, 12, 18, 11, 16, 13];
        assert_eq!(chained(request.repeat(3))[6..], [false, true, true, true, true, true].repeat(2));
    }

    #[test]
    fn an_idle_spell_makes_no_late_request_of_those_after_it() {
        let found = chained([5, 9, 3, 3000].into_iter().chain([7, 3, 12, 5].repeat(30)));
        assert!(found[4] && found.iter().filter(|&&goes_on| goes_on).count() < 8, "{found:?}");
    }

    #[test]
    fn two_like_sleeps_are_chance_and_many_are_a_closed_loop() {
        assert!(!chained([40, 70, 20, 20, 60, 61, 30]).contains(&true));
        assert!(!chained([2; 20])[5..].contains(&false));
    }
}
