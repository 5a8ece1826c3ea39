//! `fluidfreq solve fluid`.

use std::io::{self, Write};

use serde::{Deserialize, Serialize};

use super::{Answer, Failure, refusal};
use crate::input::Document;
use crate::queueing::fluid::{Model, Search, Source};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Input {
    generator: Vec<Vec<f64>>,
    input_rates: Vec<f64>,
    speeds: Vec<f64>,
    power: Vec<f64>,
    thresholds: Option<Vec<f64>>,
    backlog_limit: f64,
    tail_limit: Option<f64>,
}

#[derive(Serialize)]
pub struct Output {
    thresholds: Vec<f64>,
    region_time: Vec<f64>,
    threshold_time: Vec<f64>,
    speed_time: Vec<f64>,
    mean_backlog: f64,
    tail: f64,
    mean_power: f64,
}

impl Answer for Output {
    fn write_table(&self, out: &mut dyn Write) -> io::Result<()> {
        writeln!(out, "thresholds {:?}\nmean power {}\ntail {:e}", self.thresholds, self.mean_power, self.tail)
    }
}

pub fn solve(document: &Document) -> Result<Output, Failure> {
    let input: Input = document.parse()?;
    let refuse = |error| refusal(document, error);
    let source = Source::new(&input.generator, &input.input_rates).map_err(refuse)?;
    let model = Model::new(&source, &input.speeds, &input.power).map_err(refuse)?;
    let thresholds = match (input.thresholds, input.tail_limit) {
        (Some(thresholds), None) => thresholds,
        (None, Some(limit)) => model.optimise(&Search::new(input.backlog_limit, limit)).map_err(refuse)?.thresholds,
        _ => return Err(document.error_at("", "give either thresholds or tail_limit").into()),
    };
    let solution = model.evaluate(&thresholds).map_err(refuse)?;
    Ok(Output {
        thresholds,
        region_time: solution.region_time().to_vec(),
        threshold_time: solution.threshold_time().to_vec(),
        speed_time: solution.speed_time().to_vec(),
        mean_backlog: solution.mean_backlog(),
        tail: solution.tail(input.backlog_limit),
        mean_power: solution.mean_power(),
    })
}
