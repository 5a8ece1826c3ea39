//! `fluidfreq solve rate-matrix`.

use std::io::{self, Write};

use serde::{Deserialize, Serialize};

use super::keys::{Rows, Tails};
use super::table::{self, row};
use super::{Answer, Failure, refusal};
use crate::input::Document;
use crate::queueing::rate_matrix::{Boundary, Chain};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Input {
    blocks: Vec<Rows>,
    boundary_local: Option<Rows>,
    boundary_up: Option<Rows>,
    boundary_down: Option<Vec<Rows>>,
    level_1_local: Option<Rows>,
    tail_levels: Option<Vec<usize>>,
}

#[derive(Serialize)]
pub struct Output {
    drift_up: f64,
    drift_down: f64,
    rate_matrix: Rows,
    decay_rate: f64,
    determinant: f64,
    determinant_bound: Option<f64>,
    #[serde(flatten)]
    law: Option<Law>,
}

/// What needs the boundary.
#[derive(Serialize)]
struct Law {
    level_0: Vec<f64>,
    level_1: Vec<f64>,
    busy_time: Vec<f64>,
    mean_level: f64,
    #[serde(flatten)]
    tails: Tails,
}

impl Input {
    fn boundary(&self, document: &Document) -> Result<Option<Boundary>, Failure> {
        match (&self.boundary_local, &self.boundary_up, &self.boundary_down) {
            (Some(local), Some(up), Some(down)) => {
                let boundary = Boundary::new(local, up, down);
                Ok(Some(match &self.level_1_local {
                    Some(local) => boundary.with_level_1_local(local),
                    None => boundary,
                }))
            }
            (None, None, None) if self.level_1_local.is_none() && self.tail_levels.is_none() => Ok(None),
            _ => {
                let problem = "the boundary is incomplete; give all of boundary_local, boundary_up and boundary_down";
                Err(document.error_at("", problem).into())
            }
        }
    }
}

pub fn solve(document: &Document) -> Result<Output, Failure> {
    let input: Input = document.parse()?;
    let refuse = |error| refusal(document, error);
    let boundary = input.boundary(document)?;
    let levels = Tails::levels(document, input.tail_levels)?;
    let chain = Chain::new(&input.blocks).map_err(refuse)?;
    let solution = chain.solve().map_err(refuse)?;
    let law = boundary.map(|boundary| solution.stationary(&boundary)).transpose().map_err(refuse)?;
    let drift = chain.drift();
    Ok(Output {
        drift_up: drift.up,
        drift_down: drift.down,
        rate_matrix: solution.rate_matrix(),
        decay_rate: solution.decay_rate(),
        determinant: solution.determinant(),
        determinant_bound: chain.determinant_bound(),
        law: law.map(|law| Law {
            level_0: law.level_0().to_vec(),
            level_1: law.level_1().to_vec(),
            busy_time: law.busy_time().to_vec(),
            mean_level: law.mean_level(),
            tails: Tails::new(levels, |level| law.tail(level)),
        }),
    })
}

impl Answer for Output {
    fn write_table(&self, out: &mut dyn Write) -> io::Result<()> {
        let summary = [
            row("Drift up", &[self.drift_up]),
            row("Drift down", &[self.drift_down]),
            row("Decay rate", &[self.decay_rate]),
            row("det R", &[self.determinant]),
            vec!["Bound on |det R|".into(), self.determinant_bound.map_or("undefined".into(), table::number)],
        ];
        table::write(out, summary.into_iter().chain(self.law.iter().map(|law| row("Mean level", &[law.mean_level]))))?;
        table::matrix(out, "Rate matrix R", &self.rate_matrix)?;
        let Some(law) = &self.law else { return Ok(()) };
        let phase = |phase: usize| {
            let times = [&law.level_0, &law.level_1, &law.busy_time].map(|times| times.get(phase).copied());
            std::iter::once(phase.to_string()).chain(times.map(|time| time.map_or("-".into(), table::number))).collect()
        };
        let phases = law.level_0.len().max(law.level_1.len());
        table::section(out, &["Phase", "Time at level 0", "At level 1", "Above level 0"], (0..phases).map(phase))?;
        law.tails.write_table(out)
    }
}
