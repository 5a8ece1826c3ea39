//! The model file and the solution of `fluidfreq solve switching`.

use std::fmt;

use serde::de::value::SeqAccessDeserializer;
use serde::de::{self, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};

use super::error::{SolveError, refusal};
use super::keys::{LimitKeys, Task};
use crate::input::Document;
use crate::queueing::switching::Model;

const MAX_POINTS: usize = 10_000;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Input {
    arrival_rate: Axis,
    service_rates: [f64; 2],
    power: [f64; 3],
    p_up: Option<f64>,
    p_down: Option<f64>,
    queue_factor: Option<Axis>,
    mean_jobs_limit: Option<f64>,
    tail_limit: Option<f64>,
    jobs_limit: Option<usize>,
}

/// A number, or a list of numbers to sweep.
struct Axis {
    values: Vec<f64>,
    swept: bool,
}

impl<'de> Deserialize<'de> for Axis {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(AxisVisitor)
    }
}

struct AxisVisitor;

impl<'de> Visitor<'de> for AxisVisitor {
    type Value = Axis;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a number or a list of numbers")
    }

    fn visit_f64<E: de::Error>(self, value: f64) -> Result<Axis, E> {
        Ok(Axis { values: vec![value], swept: false })
    }

    fn visit_i64<E: de::Error>(self, value: i64) -> Result<Axis, E> {
        self.visit_f64(value as f64)
    }

    fn visit_u64<E: de::Error>(self, value: u64) -> Result<Axis, E> {
        self.visit_f64(value as f64)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, list: A) -> Result<Axis, A::Error> {
        let values = Vec::deserialize(SeqAccessDeserializer::new(list))?;
        if values.is_empty() {
            return Err(de::Error::custom("is empty; give at least one number"));
        }
        Ok(Axis { values, swept: true })
    }
}

#[derive(Serialize)]
#[serde(untagged)]
pub enum SwitchingSolution {
    One(SwitchingPoint),
    Sweep { points: Vec<SwitchingPoint> },
}

#[derive(Serialize)]
pub struct SwitchingPoint {
    pub arrival_rate: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub queue_factor: Option<f64>,
    pub p_up: f64,
    pub p_down: f64,
    pub mean_jobs: f64,
    pub mean_power: f64,
    pub always_fast_jobs: f64,
    pub always_fast_power: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub jobs_limit: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tail: Option<f64>,
    pub empty_at_speed: [f64; 2],
    pub busy_at_speed: [f64; 2],
    pub rate_matrix: [[f64; 2]; 2],
}

/// A sweep `tell`s the share of it that is done.
pub fn solve_switching(document: &Document, tell: &dyn Fn(f64)) -> Result<SwitchingSolution, SolveError> {
    let input: Input = document.parse()?;
    let rates = &input.arrival_rate.values;
    let factors =
        input.queue_factor.as_ref().map_or(vec![None], |axis| axis.values.iter().copied().map(Some).collect());
    let size = rates.len().saturating_mul(factors.len());
    if size > MAX_POINTS {
        let problem = format!("the sweep has {size} points, and the limit is {MAX_POINTS}; shorten the lists");
        return Err(document.error_at("", problem).into());
    }
    if !(input.arrival_rate.swept || input.queue_factor.as_ref().is_some_and(|axis| axis.swept)) {
        return point(document, &input, rates[0], factors[0]).map(SwitchingSolution::One);
    }
    let grid = rates.iter().flat_map(|&rate| factors.iter().map(move |&factor| (rate, factor)));
    let grid = grid.enumerate().inspect(|(done, _)| tell(*done as f64 / size as f64));
    let points = grid.map(|(_, (rate, factor))| point(document, &input, rate, factor)).collect::<Result<_, _>>()?;
    Ok(SwitchingSolution::Sweep { points })
}

fn point(
    document: &Document,
    input: &Input,
    arrival_rate: f64,
    queue_factor: Option<f64>,
) -> Result<SwitchingPoint, SolveError> {
    let refuse = |error| refusal(document, error);
    let &Input { mean_jobs_limit, tail_limit, jobs_limit, .. } = input;
    let model = Model::new(arrival_rate, input.service_rates, input.power).map_err(refuse)?;
    let limits = LimitKeys { queue_factor, mean_jobs_limit, tail_limit, jobs_limit };
    let solution = match limits.task(document, [("p_up", input.p_up), ("p_down", input.p_down)])? {
        Task::Evaluate(p_up, p_down) => model.solve(p_up, p_down),
        Task::Search(limit) => model.cheapest(limit),
    }
    .map_err(refuse)?;
    let always_fast = model.solve(1.0, 0.0).map_err(refuse)?;
    Ok(SwitchingPoint {
        arrival_rate,
        queue_factor,
        p_up: solution.p_up(),
        p_down: solution.p_down(),
        mean_jobs: solution.mean_jobs(),
        mean_power: solution.mean_power(),
        always_fast_jobs: always_fast.mean_jobs(),
        always_fast_power: always_fast.mean_power(),
        jobs_limit,
        tail: jobs_limit.map(|jobs| solution.tail(jobs)),
        empty_at_speed: solution.empty_at_speed(),
        busy_at_speed: solution.busy_at_speed(),
        rate_matrix: solution.rate_matrix(),
    })
}
