//! The steady state under one set of thresholds.

use super::buffer::{Buffer, level};
use super::density::Density;
use crate::queueing::{Error, Result};

/// How far the fluid served may be from the fluid that arrives, relative to the latter.
const BALANCE_TOLERANCE: f64 = 1e-6;

/// The steady state of a buffer. Times are shares of all time.
#[derive(Clone, Debug)]
pub struct Solution {
    thresholds: Vec<f64>,
    /// The time on each edge: level 0, then the thresholds.
    edge_time: Vec<f64>,
    region_time: Vec<f64>,
    speed_time: Vec<f64>,
    mean_backlog: f64,
    mean_power: f64,
    served: f64,
    density: Density,
}

impl Solution {
    /// The time in each region. The first includes the time empty at the lowest speed.
    pub fn region_time(&self) -> &[f64] {
        &self.region_time
    }

    /// The time resting on each threshold.
    pub fn threshold_time(&self) -> &[f64] {
        &self.edge_time[1..]
    }

    /// The time at each speed, with the time on a threshold split between its two speeds.
    pub fn speed_time(&self) -> &[f64] {
        &self.speed_time
    }

    /// `P(X = 0)`, which includes the time on thresholds at 0.
    pub fn empty_time(&self) -> f64 {
        self.edge_time[..=self.thresholds.partition_point(|&threshold| threshold == 0.0)].iter().sum()
    }

    /// The mean level.
    pub fn mean_backlog(&self) -> f64 {
        self.mean_backlog
    }

    /// The mean power.
    pub fn mean_power(&self) -> f64 {
        self.mean_power
    }

    /// `P(X > backlog)`, exactly, for any backlog.
    pub fn tail(&self, backlog: f64) -> f64 {
        if backlog < 0.0 || backlog.is_nan() {
            return 1.0;
        }
        let region = self.thresholds.partition_point(|&threshold| threshold <= backlog);
        let above: f64 = self.edge_time[region + 1..].iter().chain(&self.region_time[region + 1..]).sum();
        let (bottom, top) = (level(&self.thresholds, region), level(&self.thresholds, region + 1));
        let within = if backlog < top { self.density.time_above(region, backlog - bottom, top - bottom) } else { 0.0 };
        (above + within.max(0.0)).min(1.0)
    }

    /// A solution with no time in it yet. A method adds its regions and rests, then calls `finish`.
    pub(super) fn blank(thresholds: &[f64]) -> Self {
        let zeros = || vec![0.0; thresholds.len() + 1];
        Self {
            thresholds: thresholds.to_vec(),
            edge_time: zeros(),
            region_time: zeros(),
            speed_time: zeros(),
            mean_backlog: 0.0,
            mean_power: 0.0,
            served: 0.0,
            density: Density::Terms(Vec::new()),
        }
    }

    /// Adds `time` inside `region`, over which the height above its bottom integrates to `moment`.
    pub(super) fn add_region(&mut self, buffer: &Buffer, region: usize, time: f64, moment: f64) {
        self.region_time[region] += time;
        self.speed_time[region] += time;
        self.mean_backlog += time * level(&self.thresholds, region) + moment;
        self.served += time * buffer.speeds[region];
    }

    /// Adds `time` resting on `edge` in `state`.
    pub(super) fn add_rest(&mut self, buffer: &Buffer, edge: usize, state: usize, time: f64) {
        let above = buffer.share_above(edge, state);
        self.edge_time[edge] += time;
        self.speed_time[edge] += time * above;
        self.speed_time[edge.saturating_sub(1)] += time * (1.0 - above);
        self.mean_backlog += time * level(&self.thresholds, edge);
        self.served += time * buffer.source.rates[state];
    }

    pub(super) fn finish(mut self, buffer: &Buffer, density: Density) -> Result<Self> {
        self.density = density;
        self.region_time[0] += self.edge_time[0];
        self.mean_power = self.speed_time.iter().zip(&buffer.power).map(|(time, power)| time * power).sum();
        check_balance(buffer, self.speed_time.iter().sum(), self.served)?;
        let finite = self.mean_backlog.is_finite() && self.mean_power.is_finite();
        finite.then_some(self).ok_or(Error::NoConvergence { what: "the mean backlog and power" })
    }
}

/// All that arrives is served. No method assumes so, which makes this a check on each of them.
pub(super) fn check_balance(buffer: &Buffer, time: f64, served: f64) -> Result<()> {
    let near = |found: f64, wanted: f64| (found - wanted).abs() <= BALANCE_TOLERANCE * wanted;
    let balanced = near(time, 1.0) && near(served, buffer.source.mean_rate());
    balanced.then_some(()).ok_or(Error::NoConvergence { what: "the balance of fluid in and out" })
}
