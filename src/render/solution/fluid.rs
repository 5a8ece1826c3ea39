//! A solution of `fluidfreq solve fluid`.

use std::io::{self, Write};

use super::layout::{self, Tables, row};
use crate::render::numbers::six_digits;
use crate::solve::{Effort, FluidSolution};

impl Tables for FluidSolution {
    fn write_tables(&self, out: &mut dyn Write) -> io::Result<()> {
        let summary = [
            row("Mean power", &[self.mean_power]),
            row("Mean backlog", &[self.mean_backlog]),
            row("Mean input rate", &[self.mean_input_rate]),
            row("Time empty", &[self.empty_time]),
        ];
        let tail = self.backlog_limit.zip(self.tail);
        let tail = tail.map(|(backlog, tail)| row(format!("Time above {}", six_digits(backlog)), &[tail]));
        layout::write(out, summary.into_iter().chain(tail))?;

        let regions = self.speeds.iter().enumerate().map(|(i, &speed)| {
            let mut cells = row(six_digits(speed), &[self.speed_time[i], self.region_time[i]]);
            cells.extend(
                [&self.thresholds, &self.threshold_time]
                    .into_iter()
                    .filter_map(|list| list.get(i))
                    .map(|&value| six_digits(value)),
            );
            cells
        });
        layout::section(
            out,
            &["Speed", "Time at speed", "Time in region", "Up to threshold", "Time on threshold"],
            regions,
        )?;

        if let Some(chain) = &self.chain {
            layout::matrix(
                out,
                "Mean sojourn time (a row for each threshold, a column for each state)",
                &chain.sojourn_time,
            )?;
            layout::matrix(out, "Stationary law of the embedded chain", &chain.visit_share)?;
        }
        match self.effort {
            Some(Effort { evaluations, converged: false }) => writeln!(
                out,
                "\nThe search stopped unsettled after {evaluations} evaluations: these thresholds hold the limit, but cheaper ones may exist."
            ),
            _ => Ok(()),
        }
    }
}
