//! Requests, and how many of them were late.

use std::ops::AddAssign;

use crate::control::observe::{Mark, Stretch};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Counts {
    pub requests: f64,
    pub surely: f64,
    pub possibly: f64,
    /// Those that would surely have been late without any time lost.
    pub at_top: f64,
}

impl Counts {
    pub fn of(stretch: &Stretch, latency: f64) -> Self {
        let on_time = Self { requests: stretch.requests(), ..Self::default() };
        if stretch.after.age <= latency {
            return on_time;
        }
        Self {
            surely: stretch.surely_over(latency, |it| it.age),
            possibly: stretch.possibly_over(latency, |it| it.age),
            at_top: stretch.surely_over(latency, Mark::demand),
            ..on_time
        }
    }
}

impl AddAssign for Counts {
    fn add_assign(&mut self, more: Self) {
        self.requests += more.requests;
        self.surely += more.surely;
        self.possibly += more.possibly;
        self.at_top += more.at_top;
    }
}
