//! The model file and the solution of `fluidfreq solve rate-matrix`.

use serde::{Deserialize, Serialize};

use super::error::{SolveError, refusal};
use super::keys::{Rows, Tails};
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
pub struct RateMatrixSolution {
    pub drift_up: f64,
    pub drift_down: f64,
    pub rate_matrix: Rows,
    pub decay_rate: f64,
    pub determinant: f64,
    pub determinant_bound: Option<f64>,
    #[serde(flatten)]
    pub law: Option<Law>,
}

/// What needs the boundary.
#[derive(Serialize)]
pub struct Law {
    pub level_0: Vec<f64>,
    pub level_1: Vec<f64>,
    pub busy_time: Vec<f64>,
    pub mean_level: f64,
    #[serde(flatten)]
    pub tails: Tails,
}

impl Input {
    fn boundary(&self, document: &Document) -> Result<Option<Boundary>, SolveError> {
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

pub fn solve_rate_matrix(document: &Document) -> Result<RateMatrixSolution, SolveError> {
    let input: Input = document.parse()?;
    let refuse = |error| refusal(document, error);
    let boundary = input.boundary(document)?;
    let levels = Tails::levels(document, input.tail_levels)?;
    let chain = Chain::new(&input.blocks).map_err(refuse)?;
    let solution = chain.solve().map_err(refuse)?;
    let law = boundary.map(|boundary| solution.stationary(&boundary)).transpose().map_err(refuse)?;
    let drift = chain.drift();
    Ok(RateMatrixSolution {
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
