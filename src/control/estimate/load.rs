//! The work that a CPU does in a second, for tasks and for interrupts.

use crate::machine::TICK;

/// A rate, with the past fading.
#[derive(Clone, Copy, Debug, Default)]
pub struct Average {
    amount: f64,
    time: f64,
}

impl Average {
    /// Adds an `amount` that came evenly over `wall` seconds.
    pub fn add(&mut self, amount: f64, wall: f64, memory_secs: f64) {
        let keep = (-wall / memory_secs).exp();
        let weight = (1.0 - keep) * memory_secs;
        self.amount = keep * self.amount + weight * amount / wall.max(f64::MIN_POSITIVE);
        self.time = keep * self.time + weight;
    }

    pub fn per_sec(&self) -> f64 {
        if self.time > 0.0 { self.amount / self.time } else { 0.0 }
    }
}

/// Interrupt work, which no task stands for. It shows only in the ticks of `/proc/stat`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Interrupts {
    ticks: Option<u64>,
    /// Time since those were read, and the work that could have been done in it.
    wall: f64,
    capacity: f64,
    load: Average,
}

impl Interrupts {
    /// Lets `wall` seconds pass at `speed`, and takes the count of `ticks` if it was read.
    pub fn advance(&mut self, wall: f64, speed: f64, ticks: Option<u64>, memory_secs: f64) {
        self.wall += wall;
        self.capacity += wall * speed;
        let Some(ticks) = ticks.filter(|_| self.wall > 0.0) else { return };
        if let Some(before) = self.ticks.replace(ticks) {
            let share = (ticks.saturating_sub(before) as f64 * TICK.as_secs_f64() / self.wall).min(2.0);
            self.load.add(share * self.capacity, self.wall, memory_secs);
        }
        (self.wall, self.capacity) = (0.0, 0.0);
    }

    pub fn load(&self) -> f64 {
        self.load.per_sec()
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;

    #[test]
    fn an_average_does_not_depend_on_how_its_time_is_cut_up() {
        let after = |pieces: u32| {
            let mut average = Average::default();
            average.add(6.0, 30.0, 1.0);
            (0..pieces).for_each(|_| average.add(0.6 / f64::from(pieces), 1.0 / f64::from(pieces), 1.0));
            average.per_sec()
        };
        assert_relative_eq!(after(1), 0.6 - 0.4 / std::f64::consts::E, epsilon = 1e-9);
        assert_relative_eq!(after(100), after(1), epsilon = 1e-9);
    }

    #[test]
    fn interrupt_time_is_work_at_the_speed_that_it_ran_at() {
        let mut interrupts = Interrupts::default();
        (0..500).for_each(|k| interrupts.advance(0.01, 0.5, (k % 100 == 0).then_some(k * 6 / 10), 1.0));
        assert_relative_eq!(interrupts.load(), 0.3, epsilon = 1e-9);
    }
}
