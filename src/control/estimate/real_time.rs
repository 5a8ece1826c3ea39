//! Whether a CPU has real-time work, which can lose no time at all.

/// A task that ran this many seconds ago may only have made way for the sampler.
const MOMENT_SECS: f64 = 0.004;
/// Runs that are closer together than this many seconds keep the top step between them. Raising it for each
/// would cost more than it saves, and would come a little late every time.
const FREQUENT_SECS: f64 = 0.1;

#[derive(Clone, Copy, Debug)]
pub struct RealTime {
    /// Seconds since a real-time task ran, at the last sample.
    since_run: f64,
    /// For how long the CPU has counted as having such work.
    active_for: Option<f64>,
    is_frequent: bool,
}

impl Default for RealTime {
    fn default() -> Self {
        Self { since_run: f64::INFINITY, active_for: None, is_frequent: false }
    }
}

impl RealTime {
    /// Takes in a sample that came `wall` seconds after the last, and `since_run` after a real-time task ran.
    pub fn advance(&mut self, wall: f64, since_run: f64) {
        let between = std::mem::replace(&mut self.since_run, since_run) + wall - since_run;
        self.is_frequent = match self.active_for {
            Some(length) => self.is_frequent || length > FREQUENT_SECS,
            None => since_run < wall && between < FREQUENT_SECS,
        };
        let is_active = since_run < if self.is_frequent { FREQUENT_SECS } else { MOMENT_SECS };
        self.active_for = is_active.then(|| self.active_for.map_or(0.0, |length| length + wall));
    }

    pub fn is_active(&self) -> bool {
        self.active_for.is_some()
    }

    /// The seconds after which a lone run should be looked at again, since no event tells of its end.
    pub fn look_again_in(&self) -> Option<f64> {
        (self.is_active() && !self.is_frequent).then_some(2.0 * MOMENT_SECS)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Whether it is active after each sample, given as its `wall` and `since_run` in milliseconds.
    fn activity<const N: usize>(samples: [(u32, u32); N]) -> [bool; N] {
        let mut real_time = RealTime::default();
        samples.map(|(wall, since_run)| {
            real_time.advance(f64::from(wall) / 1e3, f64::from(since_run) / 1e3);
            real_time.is_active()
        })
    }

    #[test]
    fn a_rare_run_holds_the_top_for_a_moment_and_frequent_ones_until_they_stop() {
        assert_eq!(activity([(250, 0), (8, 7), (992, 0), (8, 7)]), [true, false, true, false]);
        assert_eq!(activity([(250, 0), (8, 7), (12, 0), (250, 15), (250, 200)]), [true, false, true, true, false]);
    }
}
