//! Estimates for any distribution of work, by the regenerative method.

use nalgebra::DMatrix;

use super::system::System;
use super::work::{Sampler, Work};
use crate::queueing::multiserver::{Model, Policy, policy};
use crate::queueing::regenerative::{Interval, Ratio};
use crate::queueing::{Error, Result, check, markov};

const MAX_ARRIVALS: usize = 1_000_000_000;
const ARRIVALS_PER_TELLING: usize = 1 << 14;
/// With fewer, the normal approximation behind the intervals has no ground.
const MIN_CYCLES: usize = 30;

/// What to simulate, and for how long. The same settings always give the same estimates.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Simulation {
    /// The number of jobs to run, at most a billion.
    pub arrivals: usize,
    /// The seed of the random numbers.
    pub seed: u64,
    /// The probability that an interval holds the true value; 0.95 at first.
    pub confidence: f64,
    /// The distribution of work; exponential at first.
    pub work: Work,
    /// Also estimate the mean power, if each server draws `power[0]` when idle and `power[1 + j]` when
    /// busy at speed `j`.
    pub power: Option<Vec<f64>>,
    /// Also estimate the share of time with more than this many jobs.
    pub jobs_limit: Option<usize>,
}

impl Simulation {
    /// A run of `arrivals` jobs.
    pub fn new(arrivals: usize, seed: u64) -> Self {
        Self { arrivals, seed, confidence: 0.95, work: Work::Exponential, power: None, jobs_limit: None }
    }
}

/// Long-run averages with their confidence intervals.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimates {
    /// The number of independent cycles behind the estimates.
    pub cycles: usize,
    /// The mean number of jobs, waiting or in service.
    pub mean_jobs: Interval,
    /// The mean number of waiting jobs.
    pub mean_queue: Interval,
    /// The share of time with no job.
    pub empty_time: Interval,
    /// The share of time at each speed with at least one job.
    pub busy_at_speed: Vec<Interval>,
    /// The mean number of servers that are busy at each speed.
    pub servers_at_speed: Vec<Interval>,
    /// The mean power, if [`Simulation::power`] was given.
    pub mean_power: Option<Interval>,
    /// The share of time above [`Simulation::jobs_limit`], if that was given.
    pub tail: Option<Interval>,
}

/// The number of integrals that do not depend on the speed. Two more follow for each speed.
const COMMON: usize = 6;

/// The cycles between visits to one regeneration state.
#[derive(Clone, Default)]
struct Cycles {
    count: usize,
    /// The integrals at the last visit. The first of them is the time.
    start: Option<Vec<f64>>,
    last_arrival: usize,
    ratios: Vec<Ratio>,
}

impl Cycles {
    fn visit(&mut self, integrals: &[f64], arrival: usize) {
        self.last_arrival = arrival;
        let Some(start) = &mut self.start else {
            self.start = Some(integrals.to_vec());
            self.ratios = vec![Ratio::new(); integrals.len()];
            return;
        };
        self.count += 1;
        let length = integrals[0] - start[0];
        for ((ratio, now), start) in self.ratios.iter_mut().zip(integrals).zip(start) {
            ratio.add(now - std::mem::replace(start, *now), length);
        }
    }
}

impl Model {
    /// Estimates the long-run averages by simulation, for any distribution of work.
    ///
    /// A cycle starts when a job finds the system empty. Unless the policy then draws the speed
    /// afresh, the past lingers in it, so only such moments at one speed count: the most common one.
    ///
    /// # Errors
    ///
    /// A setting is out of range, the queue is unstable, or it is too seldom empty for the run.
    pub fn simulate(&self, policy: &Policy, simulation: &Simulation) -> Result<Estimates> {
        self.simulate_telling(policy, simulation, &|_| {})
    }

    /// The same, and `tell`s the share that is done now and then.
    pub(crate) fn simulate_telling(
        &self,
        policy: &Policy,
        simulation: &Simulation,
        tell: &dyn Fn(f64),
    ) -> Result<Estimates> {
        self.check_simulation(policy, simulation)?;
        let (servers, speeds) = (self.servers_needed.len(), self.service_rates.len());
        let mut system = System::new(self, policy, Sampler::new(&simulation.work)?, simulation.seed);
        let mut integrals = vec![0.0; COMMON + 2 * speeds];
        let mut candidates = vec![Cycles::default(); speeds];
        for arrival in 0..simulation.arrivals {
            if arrival.is_multiple_of(ARRIVALS_PER_TELLING) {
                tell(arrival as f64 / simulation.arrivals as f64);
            }
            system.run_to_arrival(|system, time| {
                let (jobs, busy) = (system.jobs(), system.busy_servers);
                let power = simulation
                    .power
                    .as_ref()
                    .map_or(0.0, |power| (servers - busy) as f64 * power[0] + busy as f64 * power[1 + system.speed]);
                let above = f64::from(simulation.jobs_limit.is_some_and(|limit| jobs > limit));
                let common: [f64; COMMON] =
                    [1.0, jobs as f64, system.waiting as f64, f64::from(jobs == 0), power, above];
                integrals.iter_mut().zip(common).for_each(|(integral, value)| *integral += time * value);
                integrals[COMMON + system.speed] += time * f64::from(jobs > 0);
                integrals[COMMON + speeds + system.speed] += time * busy as f64;
            });
            if system.jobs() == 1 {
                let state = if policy.on_first_arrival.is_some() { 0 } else { system.speed };
                candidates[state].visit(&integrals, arrival);
            }
        }

        let cycles = candidates.into_iter().max_by_key(|cycles| cycles.count).unwrap_or_default();
        // An unstable queue may finish a few cycles before it runs away. They must not speak for it.
        let unfinished = simulation.arrivals - cycles.last_arrival;
        if cycles.count < MIN_CYCLES || unfinished > simulation.arrivals / 5 {
            let problem = format!(
                "the queue is unstable or too seldom empty: {} arrivals made {} cycles, and the last {unfinished} none; \
                 lower the rate or simulate more arrivals",
                simulation.arrivals, cycles.count
            );
            return Err(Error::malformed("arrival_rate", problem));
        }
        let intervals: Option<Vec<_>> =
            cycles.ratios.iter().map(|ratio| ratio.interval(simulation.confidence)).collect();
        let intervals = intervals
            .filter(|_| integrals.iter().all(|integral| integral.is_finite()))
            .ok_or(Error::NoConvergence { what: "the simulation" })?;
        Ok(Estimates {
            cycles: cycles.count,
            mean_jobs: intervals[1],
            mean_queue: intervals[2],
            empty_time: intervals[3],
            mean_power: simulation.power.as_ref().map(|_| intervals[4]),
            tail: simulation.jobs_limit.map(|_| intervals[5]),
            busy_at_speed: intervals[COMMON..COMMON + speeds].to_vec(),
            servers_at_speed: intervals[COMMON + speeds..].to_vec(),
        })
    }

    fn check_simulation(&self, policy: &Policy, simulation: &Simulation) -> Result<()> {
        self.require_fit(policy)?;
        check::at_most("arrivals", simulation.arrivals, MAX_ARRIVALS)?;
        check::each("confidence", &[simulation.confidence], "a number above 0 and below 1", |c| c > 0.0 && c < 1.0)?;
        if let Some(power) = &simulation.power {
            check::length("power", power, self.service_rates.len() + 1)?;
            check::non_negative("power", power)?;
        }
        if policy.on_first_arrival.is_none() && markov::closed_classes(&busy_period_changes(policy)).len() > 1 {
            return Err(policy::undecided());
        }
        // Without the exact limit, it is still certain that the servers cannot do more than all they can.
        let exact = (simulation.work == Work::Exponential).then(|| self.saturated_throughput(policy).ok()).flatten();
        let served = exact.unwrap_or_else(|| {
            self.service_rates.iter().copied().fold(0.0, f64::max) * self.servers_needed.len() as f64
                / self.mean_width()
        });
        if self.arrival_rate < served { Ok(()) } else { Err(Error::Unstable { arriving: self.arrival_rate, served }) }
    }
}

/// 1 where whole busy periods can lead from one speed to another. Arrivals and departures nest like
/// brackets, so a busy period is an arrival, any number of busy periods, and a departure.
fn busy_period_changes(policy: &Policy) -> DMatrix<f64> {
    let possible = |chances: &DMatrix<f64>| chances.map(|chance| f64::from(chance > 0.0));
    let (arrival, departure) = (possible(&policy.on_arrival), possible(&policy.on_departure));
    let mut changes = DMatrix::identity(arrival.nrows(), arrival.nrows());
    loop {
        // Entries only ever turn from 0 to 1, so this ends.
        let longer = possible(&(&changes * &changes + &arrival * &changes * &departure));
        if longer == changes {
            return changes;
        }
        changes = longer;
    }
}
