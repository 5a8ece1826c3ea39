//! A solution of `fluidfreq solve switching`.

use std::io::{self, Write};

use super::layout::{self, Tables, row};
use crate::render::numbers::six_digits;
use crate::solve::{SwitchingPoint, SwitchingSolution};

impl Tables for SwitchingSolution {
    fn write_tables(&self, out: &mut dyn Write) -> io::Result<()> {
        match self {
            Self::One(point) => point.write_tables(out),
            Self::Sweep { points } => {
                let headings = points.iter().take(1).map(|point| point.columns().map(|(key, _)| key.into()).collect());
                let rows = points.iter().map(|point| point.columns().map(|(_, value)| six_digits(value)).collect());
                layout::write(out, headings.chain(rows))
            }
        }
    }
}

impl SwitchingPoint {
    /// A line of a sweep. Its headings are single words, so that plotting programs can read it.
    fn columns(&self) -> impl Iterator<Item = (&'static str, f64)> {
        let columns = [
            ("arrival_rate", Some(self.arrival_rate)),
            ("queue_factor", self.queue_factor),
            ("p_up", Some(self.p_up)),
            ("p_down", Some(self.p_down)),
            ("mean_jobs", Some(self.mean_jobs)),
            ("mean_power", Some(self.mean_power)),
            ("always_fast_power", Some(self.always_fast_power)),
            ("tail", self.tail),
        ];
        columns.into_iter().filter_map(|(key, value)| Some((key, value?)))
    }

    fn write_tables(&self, out: &mut dyn Write) -> io::Result<()> {
        let summary = [
            layout::words(&["", "This policy", "Always fast"]),
            row("p_up", &[self.p_up, 1.0]),
            row("p_down", &[self.p_down, 0.0]),
            row("Mean jobs", &[self.mean_jobs, self.always_fast_jobs]),
            row("Mean power", &[self.mean_power, self.always_fast_power]),
        ];
        let tail = self.jobs_limit.zip(self.tail).map(|(jobs, tail)| row(format!("Time above {jobs} jobs"), &[tail]));
        layout::write(out, summary.into_iter().chain(tail))?;
        let speed = |(name, j): (&str, usize)| row(name, &[self.empty_at_speed[j], self.busy_at_speed[j]]);
        layout::section(out, &["Speed", "Time empty", "Time busy"], [("slow", 0), ("fast", 1)].map(speed))?;
        layout::matrix(out, "Rate matrix R", &self.rate_matrix)
    }
}
