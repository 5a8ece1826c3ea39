//! The exact long-run averages.

use crate::queueing::multiserver::Model;
use crate::queueing::rate_matrix::geometric::Geometric;
use crate::queueing::rate_matrix::two_by_two::{self, Row, Square};
use crate::queueing::{Error, Result, check};

/// The long-run averages of a [`Model`] under one policy.
#[derive(Clone, Debug)]
pub struct Solution {
    /// The time with 0 to `servers` jobs, and last the time with more.
    level_time: Vec<f64>,
    upper: Upper,
    /// What the times in `upper` must be divided by.
    total: f64,
    mean_jobs: f64,
    mean_queue: f64,
    busy_at_speed: Vec<f64>,
    servers_at_speed: Vec<f64>,
}

/// The levels with more jobs than servers.
#[derive(Clone, Debug)]
pub(super) enum Upper {
    Pair { time: Row, r: Square },
    Any(Geometric),
}

impl Solution {
    pub(super) fn new(model: &Model) -> Self {
        let speeds = model.service_rates.len();
        Self {
            level_time: vec![0.0; model.servers_needed.len() + 2],
            upper: Upper::Pair { time: [0.0; 2], r: [[0.0; 2]; 2] },
            total: 1.0,
            mean_jobs: 0.0,
            mean_queue: 0.0,
            busy_at_speed: vec![0.0; speeds],
            servers_at_speed: vec![0.0; speeds],
        }
    }

    /// Adds the time at each speed with `jobs` jobs, of which `serving` hold `servers` servers.
    pub(super) fn record(&mut self, jobs: usize, serving: usize, servers: usize, times: &[f64]) {
        let time: f64 = times.iter().sum();
        self.level_time[jobs] += time;
        self.mean_jobs += time * jobs as f64;
        self.mean_queue += time * (jobs - serving) as f64;
        if jobs > 0 {
            for ((busy, held), time) in self.busy_at_speed.iter_mut().zip(&mut self.servers_at_speed).zip(times) {
                *busy += time;
                *held += time * servers as f64;
            }
        }
    }

    /// Normalises the times. The upper levels were recorded as their lowest, and `further_jobs` is
    /// what that left out.
    pub(super) fn finish(mut self, model: &Model, further_jobs: f64, upper: Upper) -> Result<Self> {
        let total: f64 = self.level_time.iter().sum();
        let times = self.level_time.iter_mut().chain(&mut self.busy_at_speed).chain(&mut self.servers_at_speed);
        times.for_each(|time| *time /= total);
        let [mean_jobs, mean_queue] = [self.mean_jobs, self.mean_queue].map(|sum| (sum + further_jobs) / total);
        if !(total.is_normal() && total > 0.0 && mean_jobs.is_finite() && further_jobs >= 0.0) {
            return Err(Error::NoConvergence { what: "the sum over all levels" });
        }
        let served = self.servers_at_speed.iter().zip(&model.service_rates).map(|(busy, rate)| busy * rate).sum();
        check::balanced("the sum over all levels", model.arrival_rate * model.mean_width(), served)?;
        Ok(Self { upper, total, mean_jobs, mean_queue, ..self })
    }

    /// The mean number of jobs, waiting or in service.
    pub fn mean_jobs(&self) -> f64 {
        self.mean_jobs
    }

    /// The mean number of waiting jobs.
    pub fn mean_queue(&self) -> f64 {
        self.mean_queue
    }

    /// The share of time with no job.
    pub fn empty_time(&self) -> f64 {
        self.level_time[0]
    }

    /// The share of time at each speed with at least one job.
    pub fn busy_at_speed(&self) -> &[f64] {
        &self.busy_at_speed
    }

    /// The mean number of servers that are busy at each speed. Their sum is the mean number busy.
    pub fn servers_at_speed(&self) -> &[f64] {
        &self.servers_at_speed
    }

    /// The mean power of all servers, if each draws `power[0]` when idle and `power[1 + j]` when busy
    /// at speed `j`.
    ///
    /// # Errors
    ///
    /// `power` has the wrong length or a negative entry.
    pub fn mean_power(&self, power: &[f64]) -> Result<f64> {
        check::length("power", power, self.servers_at_speed.len() + 1)?;
        check::non_negative("power", power)?;
        let extra: f64 = self.servers_at_speed.iter().zip(&power[1..]).map(|(busy, own)| busy * (own - power[0])).sum();
        Ok((self.level_time.len() - 2) as f64 * power[0] + extra)
    }

    /// The share of time with more than `jobs` jobs.
    pub fn tail(&self, jobs: usize) -> f64 {
        match (jobs.checked_sub(self.level_time.len() - 2), &self.upper) {
            (None, _) => self.level_time[jobs + 1..].iter().sum(),
            (Some(beyond), Upper::Pair { time, r }) => {
                two_by_two::total(two_by_two::advance(*time, *r, beyond)) / self.total
            }
            (Some(beyond), Upper::Any(upper)) => upper.time_from(beyond) / self.total,
        }
    }
}
