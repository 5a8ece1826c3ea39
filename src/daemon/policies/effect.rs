//! Whether requests have any effect. The kernel reports success even when its driver fails.

use crate::units::KiloHertz;

/// Readings in a row that must disagree. One may be an average over a change, or an idle CPU's.
const STRIKES: u32 = 3;
/// Hardware rounds a request to steps of its own, and x86 reports a noisy average.
const TOLERANCE: f64 = 1.3;
/// The top of a range is usually one core's turbo. All cores together reach about this share of it.
const SURE_SHARE_OF_TOP: f64 = 0.6;

/// Compares the frequency read back with the one asked for.
#[derive(Debug, Default)]
pub struct EffectCheck {
    strikes: u32,
    /// The last reading that disagreed.
    stray: KiloHertz,
}

impl EffectCheck {
    /// Takes a reading made while `asked` had been in force for a while.
    pub fn observe(&mut self, asked: KiloHertz, found: KiloHertz, top: KiloHertz) {
        let is_near = |a: KiloHertz, b: KiloHertz| a.max(b).mhz() <= TOLERANCE * a.min(b).mhz();
        let is_turbo = found.mhz() >= SURE_SHARE_OF_TOP * top.mhz() && (found < asked || asked >= top);
        if !is_near(asked, found) && !is_turbo {
            (self.strikes, self.stray) = (self.strikes.saturating_add(1), found);
        } else if !is_near(found, self.stray) {
            // A stopped clock is right now and then, so agreement counts only if it has moved.
            self.strikes = 0;
        }
    }

    /// Whether a recent reading disagreed.
    pub fn is_suspect(&self) -> bool {
        self.strikes > 0
    }

    /// The frequency that the CPU runs at regardless, if that has been established.
    pub fn stuck_at(&self) -> Option<KiloHertz> {
        (self.strikes >= STRIKES).then_some(self.stray)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(readings: &[(u32, u32)]) -> Option<u32> {
        let mut governed = EffectCheck::default();
        for &(asked, found) in readings {
            governed.observe(KiloHertz(asked * 1000), KiloHertz(found * 1000), KiloHertz(4_000_000));
        }
        governed.stuck_at().map(|frequency| frequency.0 / 1000)
    }

    #[test]
    fn a_stuck_clock_is_noticed_and_stays_noticed_until_it_moves() {
        let stuck = [(4000, 800), (800, 800), (2000, 800), (4000, 800), (800, 800)];
        assert_eq!(after(&stuck[..3]), None);
        assert_eq!(after(&stuck), Some(800));
        assert_eq!(after(&[&stuck[..], &[(2000, 2010)]].concat()), None);
        assert_eq!(after(&[(800, 4000); 3]), Some(4000));
    }

    #[test]
    fn rounding_turbo_and_stray_readings_raise_no_alarm() {
        for reading in [(500, 600), (4000, 2600), (4000, 5400), (1500, 1458)] {
            assert_eq!(after(&[reading; 9]), None, "{reading:?}");
        }
        assert_eq!(after(&[(800, 2000), (800, 810)].repeat(9)), None);
    }
}
