//! A solution of `fluidfreq solve multiserver`.

use std::io::{self, Write};

use super::layout::{self, Tables, row};
use crate::render::numbers::six_digits;
use crate::solve::{Averages, Method, MultiserverSolution};

impl Tables for MultiserverSolution {
    fn write_tables(&self, out: &mut dyn Write) -> io::Result<()> {
        let averages = self.averages.labelled(self.jobs_limit).into_iter();
        match &self.method {
            &Method::Exact { max_throughput, saturated_throughput } => {
                let limits =
                    [row("Stability limit", &[max_throughput]), row("Saturated throughput", &[saturated_throughput])];
                layout::write(out, averages.map(|(label, value)| row(label, &[value])).chain(limits))?;
            }
            Method::Simulated { intervals, confidence, cycles, arrivals, seed } => {
                let percent = six_digits(100.0 * confidence);
                writeln!(out, "Simulated {arrivals} arrivals in {cycles} cycles; seed {seed}; {percent}% intervals")?;
                let rows = averages.zip(intervals.labelled(self.jobs_limit));
                let rows = rows.map(|((label, value), (_, [low, high]))| row(label, &[value, low, high]));
                layout::section(out, &["", "Estimate", "From", "To"], rows)?;
            }
        }
        layout::matrix(out, "on_arrival", &self.on_arrival)?;
        layout::matrix(out, "on_departure", &self.on_departure)
    }
}

impl<T: Copy> Averages<T> {
    fn labelled(&self, jobs_limit: Option<usize>) -> Vec<(String, T)> {
        let mut rows = vec![
            ("Mean jobs".into(), self.mean_jobs),
            ("Mean waiting".into(), self.mean_queue),
            ("Time empty".into(), self.empty_time),
        ];
        rows.extend(self.mean_power.map(|power| ("Mean power".into(), power)));
        rows.extend(jobs_limit.zip(self.tail).map(|(jobs, tail)| (format!("Time above {jobs} jobs"), tail)));
        for (label, values) in [("Time busy", &self.busy_at_speed), ("Servers busy", &self.servers_at_speed)] {
            rows.extend(values.iter().enumerate().map(|(speed, &value)| (format!("{label} at speed {speed}"), value)));
        }
        rows
    }
}
