//! The model file and the solution of `fluidfreq solve multiserver`.

use serde::{Deserialize, Serialize};

use super::error::{SolveError, refusal};
use super::keys::{LimitKeys, Rows, Task};
use crate::input::Document;
use crate::queueing::Error;
use crate::queueing::multiserver::{Estimates, Model, Policy, Simulation, Work};
use crate::queueing::regenerative::Interval;

/// How to estimate by simulation, in place of the exact solution.
#[derive(Clone, Copy, Debug)]
pub struct SimulationSettings {
    pub arrivals: u32,
    pub seed: u64,
    pub confidence: f64,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Input {
    arrival_rate: f64,
    servers_needed: Vec<f64>,
    service_rates: Vec<f64>,
    on_arrival: Option<Rows>,
    on_departure: Option<Rows>,
    on_first_arrival: Option<Vec<f64>>,
    power: Option<Vec<f64>>,
    queue_factor: Option<f64>,
    mean_jobs_limit: Option<f64>,
    tail_limit: Option<f64>,
    jobs_limit: Option<usize>,
    work: Option<WorkKeys>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct WorkKeys {
    distribution: Distribution,
    variation: Option<f64>,
    shape: Option<f64>,
    values: Option<Vec<f64>>,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Distribution {
    Exponential,
    Constant,
    Gamma,
    Lognormal,
    Pareto,
    Samples,
}

#[derive(Debug, thiserror::Error)]
enum WorkError {
    #[error("this distribution has no parameters; remove them")]
    HasParameters,
    #[error("this distribution has one parameter; give {0} and no other")]
    NeedsOnly(&'static str),
}

impl WorkKeys {
    fn work(&self) -> Result<Work, WorkError> {
        use Distribution::{Constant, Exponential, Gamma, Lognormal, Pareto, Samples};
        match (self.distribution, self.variation, self.shape, &self.values) {
            (Exponential, None, None, None) => Ok(Work::Exponential),
            (Constant, None, None, None) => Ok(Work::Constant),
            (Gamma, Some(variation), None, None) => Ok(Work::Gamma { variation }),
            (Lognormal, Some(variation), None, None) => Ok(Work::LogNormal { variation }),
            (Pareto, None, Some(shape), None) => Ok(Work::Pareto { shape }),
            (Samples, None, None, Some(values)) => Ok(Work::Samples(values.clone())),
            (Exponential | Constant, ..) => Err(WorkError::HasParameters),
            (Gamma | Lognormal, ..) => Err(WorkError::NeedsOnly("variation")),
            (Pareto, ..) => Err(WorkError::NeedsOnly("shape")),
            (Samples, ..) => Err(WorkError::NeedsOnly("values")),
        }
    }
}

#[derive(Serialize)]
pub struct MultiserverSolution {
    pub on_arrival: Rows,
    pub on_departure: Rows,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub jobs_limit: Option<usize>,
    #[serde(flatten)]
    pub averages: Averages<f64>,
    #[serde(flatten)]
    pub method: Method,
}

#[derive(Serialize)]
#[serde(untagged)]
pub enum Method {
    Exact { max_throughput: f64, saturated_throughput: f64 },
    Simulated { intervals: Averages<[f64; 2]>, confidence: f64, cycles: usize, arrivals: u32, seed: u64 },
}

#[derive(Serialize)]
pub struct Averages<T> {
    pub mean_jobs: T,
    pub mean_queue: T,
    pub empty_time: T,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mean_power: Option<T>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tail: Option<T>,
    pub busy_at_speed: Vec<T>,
    pub servers_at_speed: Vec<T>,
}

impl<T: Copy> Averages<T> {
    fn from_estimates(estimates: &Estimates, part: impl Fn(&Interval) -> T) -> Self {
        Self {
            mean_jobs: part(&estimates.mean_jobs),
            mean_queue: part(&estimates.mean_queue),
            empty_time: part(&estimates.empty_time),
            mean_power: estimates.mean_power.as_ref().map(&part),
            tail: estimates.tail.as_ref().map(&part),
            busy_at_speed: estimates.busy_at_speed.iter().map(&part).collect(),
            servers_at_speed: estimates.servers_at_speed.iter().map(&part).collect(),
        }
    }
}

/// A simulation `tell`s the share of it that is done.
pub fn solve_multiserver(
    document: &Document,
    simulation: Option<SimulationSettings>,
    tell: &dyn Fn(f64),
) -> Result<MultiserverSolution, SolveError> {
    let input: Input = document.parse()?;
    let refuse = |error| refusal(document, error);
    let work = input.work.as_ref().map_or(Ok(Work::Exponential), WorkKeys::work);
    let work = work.map_err(|problem| document.error_at("work", problem))?;
    if work != Work::Exponential && simulation.is_none() {
        return Err(document.error_at("work", "only exponential work has an exact solution; add --simulate").into());
    }
    let model = Model::new(input.arrival_rate, &input.servers_needed, &input.service_rates).map_err(refuse)?;
    let policy = policy(document, &input, &model)?;
    let (averages, method) = if let Some(settings) = simulation {
        simulated(&input, &model, &policy, work, settings, tell).map_err(refuse)?
    } else {
        exact(&input, &model, &policy).map_err(|error| match error {
            Error::TooLarge { .. } => document.error_at("", format!("{error}, or add --simulate")).into(),
            _ => refuse(error),
        })?
    };
    let (on_arrival, on_departure) = (policy.on_arrival(), policy.on_departure());
    Ok(MultiserverSolution { on_arrival, on_departure, jobs_limit: input.jobs_limit, averages, method })
}

/// The policy in the file, or the best one within its limit.
fn policy(document: &Document, input: &Input, model: &Model) -> Result<Policy, SolveError> {
    let refuse = |error| refusal(document, error);
    let &Input { queue_factor, mean_jobs_limit, tail_limit, jobs_limit, .. } = input;
    let limits = LimitKeys { queue_factor, mean_jobs_limit, tail_limit, jobs_limit };
    let given = [("on_arrival", input.on_arrival.as_ref()), ("on_departure", input.on_departure.as_ref())];
    let (key, problem) = match (limits.task(document, given)?, &input.on_first_arrival, input.power.as_deref()) {
        (Task::Evaluate(up, down), None, _) => return Policy::new(up, down).map_err(refuse),
        (Task::Evaluate(up, down), Some(fresh), _) => {
            return Policy::new(up, down).and_then(|policy| policy.with_first_arrival(fresh)).map_err(refuse);
        }
        (Task::Search(_), Some(_), _) => ("on_first_arrival", "is part of a policy, but a limit is given; remove it"),
        _ if input.service_rates.len() != 2 => ("service_rates", "the search for a policy takes two speeds; give two"),
        (Task::Search(limit), None, Some(&[idle, slow, fast])) => {
            return model.cheapest([idle, slow, fast], limit).map(|(policy, _)| policy).map_err(refuse);
        }
        _ => ("power", "the search for a policy needs the power of one server; give [idle, slow, fast]"),
    };
    Err(document.error_at(key, problem).into())
}

fn exact(input: &Input, model: &Model, policy: &Policy) -> Result<(Averages<f64>, Method), Error> {
    let solution = model.solve(policy)?;
    let averages = Averages {
        mean_jobs: solution.mean_jobs(),
        mean_queue: solution.mean_queue(),
        empty_time: solution.empty_time(),
        mean_power: input.power.as_ref().map(|power| solution.mean_power(power)).transpose()?,
        tail: input.jobs_limit.map(|jobs| solution.tail(jobs)),
        busy_at_speed: solution.busy_at_speed().to_vec(),
        servers_at_speed: solution.servers_at_speed().to_vec(),
    };
    let (max_throughput, saturated_throughput) = (model.max_throughput(policy)?, model.saturated_throughput(policy)?);
    Ok((averages, Method::Exact { max_throughput, saturated_throughput }))
}

fn simulated(
    input: &Input,
    model: &Model,
    policy: &Policy,
    work: Work,
    settings: SimulationSettings,
    tell: &dyn Fn(f64),
) -> Result<(Averages<f64>, Method), Error> {
    let SimulationSettings { arrivals, seed, confidence } = settings;
    let (power, jobs_limit) = (input.power.clone(), input.jobs_limit);
    let simulation = Simulation { confidence, work, power, jobs_limit, ..Simulation::new(arrivals as usize, seed) };
    let estimates = model.simulate_telling(policy, &simulation, tell)?;
    if matches!(simulation.work, Work::Pareto { shape } if shape <= 4.0) {
        tracing::warn!("with a Pareto shape of 4 or less, the intervals for the numbers of jobs are too narrow");
    }
    let intervals = Averages::from_estimates(&estimates, |interval| [interval.low().max(0.0), interval.high()]);
    let method = Method::Simulated { intervals, confidence, cycles: estimates.cycles, arrivals, seed };
    Ok((Averages::from_estimates(&estimates, |interval| interval.estimate), method))
}
