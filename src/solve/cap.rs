//! The model file and the solution of `fluidfreq solve cap`.

use serde::{Deserialize, Serialize};

use super::error::{SolveError, refusal};
use super::keys::{Rows, Tails};
use crate::input::Document;
use crate::queueing::cap::Model;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Input {
    arrival_rates: Vec<f64>,
    service_rates: Vec<f64>,
    #[serde(default)]
    jumps: Vec<(usize, usize, isize, f64)>,
    #[serde(default)]
    boundary_states: usize,
    #[serde(default)]
    links: Vec<(usize, usize, f64)>,
    #[serde(default)]
    catastrophes: Vec<(usize, usize, f64)>,
    tail_levels: Option<Vec<usize>>,
}

#[derive(Serialize)]
pub struct CapSolution {
    pub bases: Vec<f64>,
    pub boundary_time: Vec<f64>,
    pub phase_time: Vec<f64>,
    pub mean_level: f64,
    #[serde(flatten)]
    pub tails: Tails,
    pub first_level: usize,
    /// The levels below `first_level`, which the scalar forms leave out.
    pub low_levels: Rows,
    pub terms: Vec<Option<Vec<Term>>>,
    pub nodes: Vec<f64>,
    pub weights: Rows,
}

#[derive(Serialize)]
pub struct Term {
    pub weight: f64,
    pub base: f64,
    pub order: usize,
}

pub fn solve_cap(document: &Document) -> Result<CapSolution, SolveError> {
    let input: Input = document.parse()?;
    let levels = Tails::levels(document, input.tail_levels)?;
    let mut model = Model::new(&input.arrival_rates, &input.service_rates, input.boundary_states);
    for (from, to, level_change, rate) in input.jumps {
        model = model.jump(from, to, level_change, rate);
    }
    for (from, to, rate) in input.links {
        model = model.link(from, to, rate);
    }
    for (from, to, rate) in input.catastrophes {
        model = model.catastrophe(from, to, rate);
    }
    let solution = model.solve().map_err(|error| refusal(document, error))?;
    let phases = 0..solution.bases().len();
    let level = |level| phases.clone().map(|phase| solution.probability(phase, level)).collect();
    let terms = |phase| {
        let terms = solution.terms(phase)?;
        Some(terms.iter().map(|term| Term { weight: term.weight, base: term.base, order: term.order }).collect())
    };
    Ok(CapSolution {
        bases: solution.bases().to_vec(),
        boundary_time: solution.boundary_time().to_vec(),
        phase_time: solution.phase_time().to_vec(),
        mean_level: solution.mean_level(),
        tails: Tails::new(levels, |level| solution.tail(level)),
        first_level: solution.first_level(),
        low_levels: (0..solution.first_level()).map(level).collect(),
        terms: phases.clone().map(terms).collect(),
        nodes: solution.nodes(),
        weights: solution.weights().to_vec(),
    })
}
