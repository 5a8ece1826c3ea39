//! A server that climbs through its phases during a busy period, and starts again when it ends.

use super::clearing::{Base, Clearing};
use super::{MAX_PHASES, basis};
use crate::queueing::{Error, Result, check};

/// The stationary law of a ramp, found in time quadratic in the number of phases.
///
/// A busy period starts in phase 0 with one job. Each phase leads to the next, and the departure
/// that empties the queue leads to the one idle state. `N` is the number of jobs. A phase that the
/// ramp lacks has probability 0.
///
/// ```
/// use fluidfreq::queueing::cap::Ramp;
///
/// // Too slow at first, and twice as fast as the load after a mean of 4 time units.
/// let ramp = Ramp::solve(1.0, &[1.0, 1.0], &[0.8, 2.0], &[0.25])?;
/// let served = 0.8 * ramp.phase_time()[0] + 2.0 * ramp.phase_time()[1];
/// assert!((served - 1.0).abs() < 1e-12);
/// # Ok::<(), fluidfreq::queueing::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Ramp {
    idle_time: f64,
    phase_time: Vec<f64>,
    /// The last phase first, so that phase `m` has the last `m + 1` of them as its basis.
    bases: Vec<Base>,
    /// For each phase in turn, the `m + 1` weights of the sequence `P(N = n + 1, phase m)`.
    weights: Vec<f64>,
    /// Each phase, with the rate at which the state before it feeds it, over its `kappa`.
    queues: Vec<(Clearing, f64)>,
}

impl Ramp {
    /// Solves the ramp that leaves the idle state at `wake_rate`. `advance_rates[m]` leads from
    /// phase `m` to the next, so it has one entry fewer than the other lists.
    ///
    /// # Errors
    ///
    /// A rate is negative, there are no phases or more than 128, or a phase that does not advance
    /// cannot keep up.
    pub fn solve(wake_rate: f64, arrival_rates: &[f64], service_rates: &[f64], advance_rates: &[f64]) -> Result<Self> {
        let phases = arrival_rates.len();
        if phases == 0 {
            return Err(Error::malformed("arrival_rates", "is empty; give one rate for each phase"));
        }
        check::at_most("phases", phases, MAX_PHASES)?;
        check::length("service_rates", service_rates, phases)?;
        check::length("advance_rates", advance_rates, phases - 1)?;
        check::rates("wake_rate", &[wake_rate])?;
        check::rates("arrival_rates", arrival_rates)?;
        check::rates("service_rates", service_rates)?;
        check::rates("advance_rates", advance_rates)?;

        // Times are per unit of idle time until the end. With each new base put in front, a phase
        // follows from the one before in a single pass, and nothing is subtracted.
        let mut bases = vec![Base::ZERO; phases];
        let mut weights = vec![0.0; start_of(phases)];
        let mut phase_time = Vec::with_capacity(phases);
        let mut queues = Vec::with_capacity(phases);
        for m in 0..phases {
            let queue = Clearing::new(arrival_rates[m], service_rates[m], advance_rates.get(m).map_or(0.0, |&a| a))?;
            bases[phases - 1 - m] = queue.base;
            let (earlier, own) = weights[..start_of(m + 1)].split_at_mut(start_of(m));
            let (mut next, mut time) = (0.0, 0.0);
            let feed = if m == 0 { wake_rate } else { advance_rates[m - 1] } / queue.kappa;
            queues.push((queue, feed));
            if m == 0 {
                next = feed;
            } else {
                let sources = earlier[start_of(m - 1)..].iter().zip(&bases[phases - m..]);
                for (weight, (source, &base)) in own[1..].iter_mut().zip(sources).rev() {
                    let damped = (feed * source + queue.phi * next) / queue.damping(base);
                    (*weight, next) = (base.value * damped + next, damped);
                    time = (*weight + time) / base.gap;
                }
            }
            own[0] = next;
            phase_time.push((next + time) / queue.base.gap);
        }
        let idle_time = 1.0 / (1.0 + phase_time.iter().sum::<f64>());
        if !idle_time.is_normal() {
            return Err(Error::NoConvergence { what: "the clearing analysis" });
        }
        phase_time.iter_mut().for_each(|time| *time *= idle_time);
        weights.iter_mut().for_each(|weight| *weight *= idle_time);
        let emptying = service_rates.iter().enumerate().map(|(m, rate)| rate * weights[start_of(m)]).sum();
        check::balanced("the clearing analysis", wake_rate * idle_time, emptying)?;
        Ok(Self { idle_time, phase_time, bases, weights, queues })
    }

    /// The share of time with no job.
    pub fn idle_time(&self) -> f64 {
        self.idle_time
    }

    /// The share of time in each phase.
    pub fn phase_time(&self) -> &[f64] {
        &self.phase_time
    }

    /// The mean of `N`.
    pub fn mean_jobs(&self) -> f64 {
        let sequences = (0..self.bases.len()).filter_map(|phase| self.sequence(phase));
        sequences.map(|(bases, weights)| basis::first_moment(bases, weights)).chain(self.phase_time.clone()).sum()
    }

    /// `E[z^N; phase]` for `z >= 0`, or infinity where the sum diverges. It takes `phase + 1` steps
    /// and does not allocate.
    pub fn generating_function(&self, phase: usize, z: f64) -> f64 {
        let Some((bases, weights)) = self.sequence(phase) else { return 0.0 };
        let mut sum = 0.0;
        for (weight, base) in weights.iter().zip(bases).rev() {
            sum += weight;
            let room = base.gap + base.value * (1.0 - z);
            if room > 0.0 {
                sum *= z / room;
            } else if sum > 0.0 {
                return f64::INFINITY;
            }
        }
        sum
    }

    /// `P(N > jobs, phase)`. It takes up to `(jobs + 1) * (phase + 1)` steps.
    pub fn phase_tail(&self, phase: usize, jobs: usize) -> f64 {
        self.sequence(phase).map_or(0.0, |(bases, weights)| basis::sum_from(bases, weights, jobs))
    }

    /// `P(N > jobs)`.
    pub fn tail(&self, jobs: usize) -> f64 {
        (0..self.bases.len()).map(|phase| self.phase_tail(phase, jobs)).sum()
    }

    /// Fills `table` with one row of `max_jobs` entries for each phase: entry `m * max_jobs + n - 1`
    /// is `P(N = n, phase m)`. It takes two steps an entry, and reuses the memory of `table`.
    ///
    /// Time in a phase is left out once the busy period has advanced with more than `max_jobs` jobs.
    /// So no entry is too high, and what a row lacks of its [`phase_time`](Self::phase_time) is an
    /// upper bound on the time above `max_jobs`.
    pub fn tabulate(&self, max_jobs: u16, table: &mut Vec<f64>) {
        let width = usize::from(max_jobs);
        table.clear();
        if width == 0 {
            return;
        }
        table.push(self.idle_time);
        table.resize(width, 0.0);
        for (m, (queue, feed)) in self.queues.iter().enumerate() {
            if m > 0 {
                table.extend_from_within((m - 1) * width..);
            }
            let row = &mut table[m * width..];
            let (mut above, mut below) = (0.0, 0.0);
            for entry in row.iter_mut().rev() {
                above = feed * *entry + queue.phi * above;
                *entry = above;
            }
            for entry in row {
                below = *entry + queue.base.value * below;
                *entry = below;
            }
        }
    }

    fn sequence(&self, phase: usize) -> Option<(&[Base], &[f64])> {
        let first = (self.bases.len() - 1).checked_sub(phase)?;
        Some((&self.bases[first..], &self.weights[start_of(phase)..start_of(phase + 1)]))
    }
}

/// Where the weights of a phase begin.
fn start_of(phase: usize) -> usize {
    phase * (phase + 1) / 2
}
