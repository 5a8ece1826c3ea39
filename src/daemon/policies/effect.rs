//! Whether requests have any effect. The kernel reports success even when its driver fails.

use crate::units::KiloHertz;

/// Readings in a row that must disagree. One may be an average over a change.
const STRIKES: u32 = 3;
/// Hardware rounds a request to steps of its own, and x86 reports a noisy average.
const TOLERANCE: f64 = 1.3;
/// A cap is held more closely: to within this share, and one step of a driver without a table.
const OVERSHOOT: f64 = 1.1;
const STEP_MHZ: f64 = 100.0;
/// The top of a range is usually one core's turbo. All cores together reach about this share of it.
const SURE_SHARE_OF_TOP: f64 = 0.6;

/// What was read while one request had been in force for a while.
#[derive(Clone, Copy, Debug, Default)]
pub struct Evidence {
    pub asked: KiloHertz,
    /// What the driver says that it has set. There is no such thing under a ceiling alone.
    pub accepted: Option<KiloHertz>,
    /// What the CPU ran at, if it was busy. An idle CPU's reading means nothing.
    pub delivered: Option<KiloHertz>,
    /// The highest request in the same package.
    pub neighbours: KiloHertz,
    pub top: KiloHertz,
}

/// Readings in a row that have shown one kind of trouble, and the last of them.
#[derive(Clone, Copy, Debug, Default)]
struct Strikes(u32, KiloHertz);

impl Strikes {
    fn observe(&mut self, found: KiloHertz, is_wrong: bool) {
        if is_wrong {
            *self = Self(self.0.saturating_add(1), found);
        } else if found.mhz().max(self.1.mhz()) > OVERSHOOT * found.mhz().min(self.1.mhz()) {
            // A stopped clock is right now and then, so agreement counts only if it has moved.
            self.0 = 0;
        }
    }

    fn established(self) -> Option<KiloHertz> {
        (self.0 >= STRIKES).then_some(self.1)
    }
}

/// Compares the frequency read back with the one asked for.
#[derive(Debug, Default)]
pub struct EffectCheck {
    refused: Strikes,
    too_fast: Strikes,
    as_fast_as_neighbours: Strikes,
    too_slow: Strikes,
    /// Whether the last evidence was of a busy CPU.
    is_fresh: bool,
}

impl EffectCheck {
    pub fn observe(&mut self, evidence: Option<Evidence>) {
        self.is_fresh = evidence.is_some_and(|it| it.delivered.is_some());
        let Some(Evidence { asked, accepted, delivered, neighbours, top }) = evidence else { return };
        let is_near = |a: KiloHertz, b: KiloHertz| a.max(b).mhz() <= TOLERANCE * a.min(b).mhz();
        if let Some(accepted) = accepted {
            self.refused.observe(accepted, !is_near(asked, accepted));
        }
        let Some(found) = delivered.filter(|_| accepted.is_none_or(|accepted| is_near(asked, accepted))) else {
            return;
        };
        let exceeds = |cap: KiloHertz| cap < top && found.mhz() > OVERSHOOT * cap.mhz() + STEP_MHZ;
        self.too_fast.observe(found, exceeds(asked) && exceeds(neighbours));
        self.as_fast_as_neighbours.observe(found, exceeds(asked) && !exceeds(neighbours));
        // Below a ceiling, a lower frequency is the firmware's to choose.
        let is_slow = found < asked && !is_near(asked, found) && found.mhz() < SURE_SHARE_OF_TOP * top.mhz();
        self.too_slow =
            if is_slow && accepted.is_some() { Strikes(self.too_slow.0 + 1, found) } else { Strikes::default() };
    }

    /// Whether a recent reading suggests that the driver should be called again.
    pub fn is_suspect(&self) -> bool {
        self.refused.0 > 0 || self.too_fast.0 > 0
    }

    /// The frequency that the CPU runs at regardless, if that has been established.
    pub fn stuck_at(&self) -> Option<KiloHertz> {
        self.refused.established().or(self.too_fast.established())
    }

    /// The frequency to which the hardware has just been seen to hold a busy CPU down.
    pub fn throttled_to(&self) -> Option<KiloHertz> {
        self.too_slow.established().filter(|_| self.is_fresh)
    }

    /// Whether it keeps running as fast as other policies of its package ask.
    pub fn shares_clock(&self) -> bool {
        self.as_fast_as_neighbours.established().is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each reading is what was asked, accepted and delivered and what the neighbours ask, in MHz or 0 for none.
    fn after(readings: &[[u32; 4]]) -> (Option<u32>, Option<u32>, bool) {
        let mut check = EffectCheck::default();
        for reading in readings {
            let [asked, accepted, delivered, neighbours] = reading.map(|mhz| KiloHertz(mhz * 1000));
            let [accepted, delivered] = [accepted, delivered].map(|it| (it.0 > 0).then_some(it));
            check.observe(Some(Evidence { asked, accepted, delivered, neighbours, top: KiloHertz(5_000_000) }));
        }
        let mhz = |frequency: KiloHertz| frequency.0 / 1000;
        (check.stuck_at().map(mhz), check.throttled_to().map(mhz), check.shares_clock())
    }

    #[test]
    fn a_failing_driver_is_noticed_even_at_rest_and_stays_noticed_until_it_moves() {
        let stuck = [4000, 800, 2000, 4000, 800].map(|asked| [asked, 800, 0, 0]);
        assert_eq!(after(&stuck[..3]).0, None);
        assert_eq!(after(&stuck), (Some(800), None, false));
        assert_eq!(after(&[&stuck[..], &[[2000, 2010, 0, 0]]].concat()).0, None);
    }

    #[test]
    fn an_ignored_cap_a_shared_clock_and_throttling_are_told_apart() {
        assert_eq!(after(&[[4000, 0, 4650, 4000]; 3]), (Some(4650), None, false));
        assert_eq!(after(&[[800, 0, 3000, 3000]; 3]), (None, None, true));
        assert_eq!(after(&[[4000, 4000, 1200, 4000]; 3]), (None, Some(1200), false));
    }

    #[test]
    fn rounding_turbo_the_firmwares_choice_and_stray_readings_raise_no_alarm() {
        for reading in
            [[500, 600, 600, 0], [5000, 5000, 3100, 0], [5000, 5000, 5900, 0], [4000, 0, 400, 0], [800, 0, 0, 0]]
        {
            assert_eq!(after(&[reading; 9]), (None, None, false), "{reading:?}");
        }
        assert_eq!(after(&[[800, 800, 2000, 0], [800, 800, 810, 0]].repeat(9)), (None, None, false));
    }
}
