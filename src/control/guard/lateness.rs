//! Counts the requests that were late, from durations that were seen. No model has a say.
//!
//! A request that has a task to itself is timed. Of requests that wait inside a task, or that procfs cannot tell
//! apart, only the length of the whole stretch is known, which bounds their lateness from above. "Held" needs the
//! upper count to be low, and "missed" needs the lower count to be high.

use super::counts::Counts;
use super::verdict::Verdict;
use crate::control::share::{CYCLE_TARGETS, PROMISE, Share};
use crate::queueing::regenerative::Ratio;

/// A percentile is known to a fifth once this many requests lie beyond it. Requests are remembered for longer, up
/// to this many times the usual, where it takes longer to see that many.
const TAIL_REQUESTS: f64 = 25.0;
const LONGEST_MEMORY: f64 = 10.0;

/// The share of the past that remains after so many `requests` in so many `memories` of time.
pub fn fading(requests: f64, allowed: f64, memories: f64) -> f64 {
    (-(requests * allowed / TAIL_REQUESTS).clamp(memories / LONGEST_MEMORY, memories)).exp()
}

/// Judges one stream of requests.
#[derive(Clone, Debug)]
pub struct Guard {
    latency: f64,
    allowed: f64,
    cycle: Counts,
    cycle_secs: f64,
    surely: Ratio,
    possibly: Ratio,
    at_top: Ratio,
    /// Requests and seconds since a cycle last had more late than the target allows.
    calm: (f64, f64),
    verdict: Verdict,
    /// The late share at the top step, where that has been tried. It then counts in place of what the requests show.
    pub tried_at_top: Option<Share>,
}

impl Guard {
    /// A guard for the target that at most `allowed` of requests take over `latency` seconds.
    pub fn new(latency: f64, allowed: f64) -> Self {
        let [surely, possibly, at_top] = [Ratio::new(); 3];
        let (cycle, cycle_secs, calm) = Default::default();
        Self {
            latency,
            allowed,
            cycle,
            cycle_secs,
            surely,
            possibly,
            at_top,
            calm,
            verdict: Verdict::Learning,
            tried_at_top: None,
        }
    }

    pub fn add(&mut self, counts: Counts) {
        self.cycle += counts;
    }

    /// Lets `wall` seconds pass, which leave the share `keep` of what has been seen. If requests may have been
    /// held up out of sight, as behind a quota, none of the cycle's is known to be on time. Returns whether a
    /// cycle has ended.
    pub fn advance(&mut self, wall: f64, keep: f64, is_blind: bool) -> bool {
        self.cycle_secs += wall;
        [&mut self.surely, &mut self.possibly, &mut self.at_top].into_iter().for_each(|ratio| ratio.discount(keep));
        if is_blind {
            self.cycle.possibly = self.cycle.possibly.max(self.cycle.requests);
        }
        if self.cycle_secs < CYCLE_TARGETS * self.latency {
            return false;
        }
        let (cycle, seconds) = (std::mem::take(&mut self.cycle), std::mem::take(&mut self.cycle_secs));
        let is_calm = cycle.possibly <= self.allowed * cycle.requests;
        self.calm = if is_calm { (self.calm.0 + cycle.requests, self.calm.1 + seconds) } else { (0.0, 0.0) };
        // The few requests of a light load would take minutes to outweigh one that broke the target and has gone.
        let has_gone =
            self.calm.1 > 20.0 * CYCLE_TARGETS * self.latency && self.calm.0 < self.surely.total_length() / 10.0;
        if has_gone && self.verdict > Verdict::Learning {
            [self.surely, self.possibly, self.at_top] = [Ratio::new(); 3];
        }
        if cycle.requests + cycle.possibly > 0.0 {
            self.surely.add(cycle.surely, cycle.requests);
            self.possibly.add(cycle.possibly, cycle.requests);
            self.at_top.add(cycle.at_top, cycle.requests);
        }
        self.verdict = self.judge().unwrap_or(Verdict::Learning);
        true
    }

    pub fn verdict(&self) -> Verdict {
        self.verdict
    }

    /// The share of recent requests that were seen to be late. Its range reaches up to those that may have been.
    pub fn late(&self) -> Option<Share> {
        Share::between(&self.surely, &self.possibly)
    }

    fn judge(&self) -> Option<Verdict> {
        let (late, possibly) = (self.late()?, Share::of(&self.possibly)?);
        let at_top = self.tried_at_top.or_else(|| Share::of(&self.at_top))?;
        let tolerated = self.allowed.max(PROMISE * at_top.value);
        // A verdict is entered on proof and left on the estimate, so that it does not flap.
        let least = |verdict, share: Share| if self.verdict == verdict { share.value } else { share.low };
        Some(if least(Verdict::Missed, late) > tolerated {
            Verdict::Missed
        } else if least(Verdict::OutOfReach, at_top) > self.allowed {
            Verdict::OutOfReach
        } else if possibly.value <= tolerated && late.high <= PROMISE * self.allowed {
            Verdict::Held
        } else {
            Verdict::Learning
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::control::observe::{Mark, Stretch};

    /// The guard after 200 cycles of 100 requests, in every other of which `late` of them take 150 ms.
    fn after(late: u32, lost: f64, hidden_per_sec: f64, is_blind: bool) -> Guard {
        let mut guard = Guard::new(0.1, 0.01);
        for cycle in 0..200 {
            for request in 0..100 {
                let (age, lost) = if cycle % 2 == 0 && request < late { (0.15, lost) } else { (0.001, 0.0) };
                let after = Mark { age, lost, slept: 0.0, work: age - lost };
                guard.add(Counts::of(&Stretch { after, hidden_per_sec, weight: 1.0, ..Stretch::default() }, 0.1));
            }
            guard.advance(0.31, 0.99, is_blind);
        }
        guard
    }

    #[test]
    fn timed_requests_give_each_verdict() {
        assert_eq!(after(1, 0.08, 0.0, false).verdict(), Verdict::Held);
        assert_eq!(after(6, 0.08, 0.0, false).verdict(), Verdict::Missed);
        assert_eq!(after(6, 0.01, 0.0, false).verdict(), Verdict::OutOfReach);
    }

    #[test]
    fn long_runs_of_an_event_loop_are_neither_held_nor_missed() {
        let guard = after(2, 0.08, 200.0, false);
        assert_eq!(guard.verdict(), Verdict::Learning);
        assert!(guard.late().is_some_and(|late| late.value < 1e-6 && late.high > 0.05), "{:?}", guard.late());
        assert_eq!(after(0, 0.0, 200.0, false).verdict(), Verdict::Held);
    }

    #[test]
    fn nothing_is_held_while_requests_may_wait_out_of_sight() {
        assert_eq!(after(0, 0.0, 0.0, true).verdict(), Verdict::Learning);
    }

    #[test]
    fn no_late_request_is_not_certainty() {
        let late = after(0, 0.0, 0.0, false).late().unwrap();
        assert!(late.value == 0.0 && (1e-4..1e-3).contains(&late.high), "{late:?}");
    }
}
