//! The model file and the solution of `fluidfreq solve fluid`.

use serde::{Deserialize, Serialize};

use super::error::{SolveError, refusal};
use crate::input::Document;
use crate::queueing::fluid::{Model, Optimum, Search, Source};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Input {
    generator: Vec<Vec<f64>>,
    input_rates: Vec<f64>,
    speeds: Vec<f64>,
    power: Vec<f64>,
    thresholds: Option<Vec<f64>>,
    backlog_limit: Option<f64>,
    tail_limit: Option<f64>,
    min_spacing: Option<f64>,
    max_threshold: Option<f64>,
    #[serde(default)]
    embedded_chain: bool,
}

#[derive(Serialize)]
pub struct FluidSolution {
    pub speeds: Vec<f64>,
    pub thresholds: Vec<f64>,
    pub mean_power: f64,
    pub mean_backlog: f64,
    pub mean_input_rate: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub backlog_limit: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tail: Option<f64>,
    pub empty_time: f64,
    pub region_time: Vec<f64>,
    pub threshold_time: Vec<f64>,
    pub speed_time: Vec<f64>,
    #[serde(flatten)]
    pub effort: Option<Effort>,
    #[serde(flatten)]
    pub chain: Option<EmbeddedChain>,
}

#[derive(Serialize)]
pub struct Effort {
    pub evaluations: usize,
    pub converged: bool,
}

#[derive(Serialize)]
pub struct EmbeddedChain {
    pub sojourn_time: Vec<Vec<f64>>,
    pub visit_share: Vec<Vec<f64>>,
}

pub fn solve_fluid(document: &Document) -> Result<FluidSolution, SolveError> {
    let input: Input = document.parse()?;
    let refuse = |error| refusal(document, error);
    let source = Source::new(&input.generator, &input.input_rates).map_err(refuse)?;
    let model = Model::new(&source, &input.speeds, &input.power).map_err(refuse)?;
    let optimum = input.search(document)?.map(|search| model.optimise(&search)).transpose().map_err(refuse)?;
    let effort = optimum.as_ref().map(|&Optimum { evaluations, converged, .. }| Effort { evaluations, converged });
    let thresholds = optimum.map(|optimum| optimum.thresholds).or(input.thresholds).unwrap_or_default();
    let solution = model.evaluate(&thresholds).map_err(refuse)?;
    let chain = input.embedded_chain.then(|| model.embedded_chain(&thresholds)).transpose().map_err(refuse)?;
    Ok(FluidSolution {
        speeds: input.speeds,
        thresholds,
        mean_power: solution.mean_power(),
        mean_backlog: solution.mean_backlog(),
        mean_input_rate: source.mean_rate(),
        backlog_limit: input.backlog_limit,
        tail: input.backlog_limit.map(|backlog| solution.tail(backlog)),
        empty_time: solution.empty_time(),
        region_time: solution.region_time().to_vec(),
        threshold_time: solution.threshold_time().to_vec(),
        speed_time: solution.speed_time().to_vec(),
        effort,
        chain: chain.map(|chain| EmbeddedChain {
            sojourn_time: chain.sojourn_time().to_vec(),
            visit_share: chain.visit_share().to_vec(),
        }),
    })
}

impl Input {
    /// The search that the file asks for, or none if it gives the thresholds.
    fn search(&self, document: &Document) -> Result<Option<Search>, SolveError> {
        let refuse = |key: &str, problem: &str| Err(document.error_at(key, problem).into());
        if let Some(backlog) = self.backlog_limit.filter(|&backlog| backlog < 0.0) {
            return refuse("backlog_limit", &format!("{backlog:?} is out of range; give a level of 0 or more"));
        }
        let Some(limit) = self.tail_limit else {
            let settings = [("min_spacing", self.min_spacing), ("max_threshold", self.max_threshold)];
            if self.thresholds.is_none() && self.speeds.len() > 1 {
                return refuse(
                    "",
                    "give thresholds to evaluate, or tail_limit and backlog_limit to find the best ones",
                );
            }
            return match settings.iter().find(|(_, value)| value.is_some()) {
                Some((key, _)) => refuse(key, "only applies to a search; remove it, or give tail_limit for thresholds"),
                None => Ok(None),
            };
        };
        if self.thresholds.is_some() {
            return refuse("tail_limit", "asks for a search, but thresholds are given too; remove one of the two");
        }
        if !(limit > 0.0 && limit <= 1.0) {
            return refuse("tail_limit", &format!("{limit:?} is out of range; give a probability above 0, at most 1"));
        }
        let Some(backlog) = self.backlog_limit else {
            return refuse("tail_limit", "limits the time above backlog_limit, which is missing; add it");
        };
        let search = Search::new(backlog, limit).min_spacing(self.min_spacing.unwrap_or(0.0));
        Ok(Some(search.max_threshold(self.max_threshold.unwrap_or(backlog))))
    }
}
