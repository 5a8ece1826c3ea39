//! A solution of `fluidfreq solve cap`.

use std::io::{self, Write};

use super::layout::{self, Tables, row};
use crate::render::numbers::six_digits;
use crate::solve::{CapSolution, Term};

impl Tables for CapSolution {
    fn write_tables(&self, out: &mut dyn Write) -> io::Result<()> {
        layout::write(out, [row("Mean level", &[self.mean_level])])?;
        let phases = self.bases.iter().zip(&self.phase_time).enumerate();
        layout::section(
            out,
            &["Phase", "Base", "Time"],
            phases.map(|(phase, (&base, &time))| row(phase, &[base, time])),
        )?;
        if !self.boundary_time.is_empty() {
            let states = self.boundary_time.iter().enumerate().map(|(state, &time)| row(state, &[time]));
            layout::section(out, &["Boundary state", "Time"], states)?;
        }
        layout::tails(out, &self.tails)?;

        let level = if self.first_level == 0 { "n".into() } else { format!("{} + n", self.first_level) };
        let formula = |(phase, terms): (usize, &Option<Vec<Term>>)| {
            let formula = match terms {
                Some(terms) => sum(terms.iter().map(|term| (term.weight, term.power()))),
                None => sum(self.weights[phase].iter().enumerate().map(|(k, &weight)| (weight, format!("h{k}(n)")))),
            };
            vec![phase.to_string(), formula]
        };
        layout::section(
            out,
            &["Phase", &format!("Time at level {level}")],
            self.terms.iter().enumerate().map(formula),
        )?;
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
            (base, 0) => format!("{}^n", six_digits(base)),
            (base, order) => format!("C(n, {order}) * {}^(n - {order})", six_digits(base)),
        }
    }
}

/// Spells out a sum of weights times factors.
fn sum(terms: impl Iterator<Item = (f64, String)>) -> String {
    let mut text = String::new();
    for (weight, factor) in terms.filter(|&(weight, _)| weight != 0.0) {
        text += &match (text.is_empty(), weight < 0.0) {
            (true, _) => format!("{} * {factor}", six_digits(weight)),
            (false, true) => format!(" - {} * {factor}", six_digits(-weight)),
            (false, false) => format!(" + {} * {factor}", six_digits(weight)),
        };
    }
    if text.is_empty() { "0".into() } else { text }
}
