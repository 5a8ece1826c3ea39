//! The speed of a busy CPU where another chooses the frequency: the firmware under our ceiling, or the kernel's governor.

/// Each mean is of about this many readings, or of this many seconds of work if that is fewer.
const READINGS: f64 = 16.0;
const MEMORY_SECS: f64 = 0.5;
/// A reading below this share of the ceiling is that of a CPU which has only just woken.
const LEAST_SHARE: f64 = 0.05;

/// Speeds are shares of the top step's.
#[derive(Clone, Debug, Default)]
pub struct MeasuredSpeeds {
    /// For each step, the number of readings and their mean.
    by_step: Vec<(f64, f64)>,
}

impl MeasuredSpeeds {
    /// Until a step has been measured, the CPU is taken to run at its ceiling.
    pub fn under(ceilings: &[f64]) -> Self {
        Self { by_step: ceilings.iter().map(|&ceiling| (0.0, ceiling)).collect() }
    }

    /// Adds a `speed` that was read after `busy` seconds of work at a step.
    pub fn add(&mut self, step: usize, ceiling: f64, speed: f64, busy: f64) {
        let (readings, mean) = &mut self.by_step[step];
        *readings = (*readings + 1.0).min(READINGS);
        *mean +=
            (speed.clamp(LEAST_SHARE * ceiling, ceiling) - *mean) * (busy / MEMORY_SECS).clamp(1.0 / *readings, 1.0);
    }

    pub fn at(&self, step: usize) -> f64 {
        self.by_step[step].1
    }

    /// The speed at a step, once it rests on enough readings to be told.
    pub fn settled_at(&self, step: usize) -> Option<f64> {
        Some(self.at(step)).filter(|_| self.by_step[step].0 >= READINGS / 2.0)
    }
}
