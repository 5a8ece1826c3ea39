//! How much of the time the machine is awake, which it is while any CPU is busy.
//!
//! A CPU that takes longer keeps the machine awake for longer only where no other would have. The CPUs' busy times are
//! taken to be independent.

/// Keeps the logarithm finite.
const GREATEST_SHARE: f64 = 0.999;

#[derive(Clone, Copy, Debug, Default)]
pub struct Awake {
    /// The logarithm of the share of the time that all CPUs are idle, and the sum of their busy shares.
    log_asleep: f64,
    busy: f64,
}

impl Awake {
    /// Adds a CPU that is busy for this `share` of the time.
    pub fn add(&mut self, share: f64) {
        self.log_asleep += (-share.min(GREATEST_SHARE)).ln_1p();
        self.busy += share;
    }

    /// The seconds awake that one more busy second adds, on one of the CPUs, which is busy for this `share`.
    pub fn added_by(&self, share: f64) -> f64 {
        (self.log_asleep - (-share.min(GREATEST_SHARE)).ln_1p()).exp().min(1.0)
    }

    /// The seconds awake for each busy second of any CPU.
    pub fn per_busy_sec(&self) -> f64 {
        if self.busy > 0.0 { -self.log_asleep.exp_m1() / self.busy } else { 1.0 }
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;

    #[test]
    fn a_cpu_pays_for_being_awake_only_while_the_others_sleep() {
        let mut awake = Awake::default();
        awake.add(0.2);
        assert_relative_eq!(awake.added_by(0.2), 1.0);
        awake.add(0.5);
        assert_relative_eq!(awake.added_by(0.2), 0.5);
        assert_relative_eq!(awake.per_busy_sec(), 0.6 / 0.7);
        awake.add(1.0);
        assert!(awake.added_by(0.2) < 0.001);
    }
}
