//! `fluidfreq solve cap`.

use std::io::{self, Write};

use serde::{Deserialize, Serialize};

use super::keys::{Rows, Tails};
use super::table::{self, number, row};
use super::{Answer, Failure, refusal};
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
pub struct Output {
    bases: Vec<f64>,
    boundary_time: Vec<f64>,
    phase_time: Vec<f64>,
    mean_level: f64,
    #[serde(flatten)]
    tails: Tails,
    first_level: usize,
    /// The levels below `first_level`, which the scalar forms leave out.
    low_levels: Rows,
    terms: Vec<Option<Vec<Term>>>,
    nodes: Vec<f64>,
    weights: Rows,
}

#[derive(Serialize)]
struct Term {
    weight: f64,
    base: f64,
    order: usize,
}

pub fn solve(document: &Document) -> Result<Output, Failure> {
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
    Ok(Output {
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

impl Answer for Output {
    fn write_table(&self, out: &mut dyn Write) -> io::Result<()> {
        table::write(out, [row("Mean level", &[self.mean_level])])?;
        let phases = self.bases.iter().zip(&self.phase_time).enumerate();
        table::section(
            out,
            &["Phase", "Base", "Time"],
            phases.map(|(phase, (&base, &time))| row(phase, &[base, time])),
        )?;
        if !self.boundary_time.is_empty() {
            let states = self.boundary_time.iter().enumerate().map(|(state, &time)| row(state, &[time]));
            table::section(out, &["Boundary state", "Time"], states)?;
        }
        self.tails.write_table(out)?;

        let level = if self.first_level == 0 { "n".into() } else { format!("{} + n", self.first_level) };
        let formula = |(phase, terms): (usize, &Option<Vec<Term>>)| {
            let formula = match terms {
                Some(terms) => sum(terms.iter().map(|term| (term.weight, term.power()))),
                None => sum(self.weights[phase].iter().enumerate().map(|(k, &weight)| (weight, format!("h{k}(n)")))),
            };
            vec![phase.to_string(), formula]
        };
        table::section(out, &["Phase", &format!("Time at level {level}")], self.terms.iter().enumerate().map(formula))?;
        if self.terms.iter().any(Option::is_none) {
            let nodes: Vec<_> = self.nodes.iter().map(ToString::to_string).collect();
            writeln!(out, "\nhk(n) is the divided difference of x^n at the first k + 1 of {}.", nodes.join(", "))?;
        }
        Ok(())
    }
}

impl Term {
    fn power(&self) -> String {
        match (self.base, self.order) {
            (0.0, order) => format!("[n = {order}]"),
            (base, 0) => format!("{}^n", number(base)),
            (base, order) => format!("C(n, {order}) * {}^(n - {order})", number(base)),
        }
    }
}

/// Spells out a sum of weights times factors.
fn sum(terms: impl Iterator<Item = (f64, String)>) -> String {
    let mut text = String::new();
    for (weight, factor) in terms.filter(|&(weight, _)| weight != 0.0) {
        text += &match (text.is_empty(), weight < 0.0) {
            (true, _) => format!("{} * {factor}", number(weight)),
            (false, true) => format!(" - {} * {factor}", number(-weight)),
            (false, false) => format!(" + {} * {factor}", number(weight)),
        };
    }
    if text.is_empty() { "0".into() } else { text }
}
