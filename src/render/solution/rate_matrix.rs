//! A solution of `fluidfreq solve rate-matrix`.

use std::io::{self, Write};

use super::layout::{self, Tables, row};
use crate::render::numbers::six_digits;
use crate::solve::RateMatrixSolution;

impl Tables for RateMatrixSolution {
    fn write_tables(&self, out: &mut dyn Write) -> io::Result<()> {
        let summary = [
            row("Drift up", &[self.drift_up]),
            row("Drift down", &[self.drift_down]),
            row("Decay rate", &[self.decay_rate]),
            row("det R", &[self.determinant]),
            vec!["Bound on |det R|".into(), self.determinant_bound.map_or("undefined".into(), six_digits)],
        ];
        layout::write(out, summary.into_iter().chain(self.law.iter().map(|law| row("Mean level", &[law.mean_level]))))?;
        layout::matrix(out, "Rate matrix R", &self.rate_matrix)?;
        let Some(law) = &self.law else { return Ok(()) };
        let phase = |phase: usize| {
            let times = [&law.level_0, &law.level_1, &law.busy_time].map(|times| times.get(phase).copied());
            std::iter::once(phase.to_string()).chain(times.map(|time| time.map_or("-".into(), six_digits))).collect()
        };
        let phases = law.level_0.len().max(law.level_1.len());
        layout::section(out, &["Phase", "Time at level 0", "At level 1", "Above level 0"], (0..phases).map(phase))?;
        layout::tails(out, &law.tails)
    }
}
