//! The simulator against figures that were recorded in the lab. `tests/lab/agreement.py` compares the whole suite.

use serde::Deserialize;

use super::scenario::millis;
use crate::config::Config;
use crate::sim::outcome::Outcome;
use crate::sim::setup::Setup;
use crate::sim::{KernelVersion, Neighbours, Periodic, Server, profiles};
use crate::trace::{self, Scaling, TableOptions, Workload};

const ENERGY_TOLERANCE: f64 = 0.05;
const RESPONSE_TOLERANCE: f64 = 0.15;
const ALLOWED_LATE: f64 = 0.01;

#[derive(Deserialize)]
struct File {
    row: Vec<Row>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct Row {
    contender: String,
    threads: usize,
    parts: Option<u32>,
    quota: Option<f64>,
    background: Option<usize>,
    realtime: Option<[u64; 2]>,
    cpus: Option<usize>,
    cpus_per_policy: Option<usize>,
    lab: Figures,
}

#[derive(Debug, Deserialize)]
struct Figures {
    joules: f64,
    mean_ms: f64,
    p99_ms: f64,
    late: f64,
}

impl Row {
    fn simulate(&self, workload: &Workload, version: KernelVersion) -> Figures {
        let machine = profiles::lab_with(version).with_cpus(self.cpus.unwrap_or(1), self.cpus_per_policy.unwrap_or(1));
        let parts = self.parts.unwrap_or(1);
        let server = Server { threads: self.threads, hop: None, parts, part_wait: millis(5), quota_cpus: self.quota };
        let real_time = self.realtime.map(|[work, period]| Periodic { work: millis(work), period: millis(period) });
        let neighbours = Neighbours { background: self.background.unwrap_or(0), real_time, ..Neighbours::default() };
        let Outcome { joules, latency, .. } =
            Setup { server, neighbours, ..Setup::new(&machine, workload, &Config::default()) }
                .run(self.contender.parse().unwrap());
        let [mean_ms, p99_ms] = [latency.mean, latency.p99].map(|time| time.as_secs_f64() * 1e3);
        Figures { joules, mean_ms, p99_ms, late: latency.late }
    }
}

impl Figures {
    fn agrees_with(&self, lab: &Self) -> bool {
        let is_near = |own: f64, lab: f64, tolerance| (own / lab - 1.0).abs() <= tolerance;
        is_near(self.joules, lab.joules, ENERGY_TOLERANCE)
            && is_near(self.mean_ms, lab.mean_ms, RESPONSE_TOLERANCE)
            && is_near(self.p99_ms, lab.p99_ms, RESPONSE_TOLERANCE)
            && (self.late > ALLOWED_LATE) == (lab.late > ALLOWED_LATE)
    }
}

/// The rows on which the model of this kernel differs from the lab's 6.12, each with the simulated figures.
fn disagreements(version: KernelVersion) -> Vec<(Row, Figures)> {
    let trace = trace::parse(include_str!("light.jobs"), "", &TableOptions::default(), &Scaling::default()).unwrap();
    let file: File = toml::from_str(include_str!("figures.toml")).unwrap();
    let simulated = file.row.into_iter().map(|row| (row.simulate(&trace.workload, version), row));
    simulated.filter(|(figures, row)| !figures.agrees_with(&row.lab)).map(|(figures, row)| (row, figures)).collect()
}

#[test]
fn the_model_of_6_12_gives_the_labs_figures() {
    let disagreements = disagreements(KernelVersion::V6_12);
    assert!(disagreements.is_empty(), "{disagreements:#?}");
}

#[test]
fn the_figures_tell_the_two_kernels_apart() {
    assert!(!disagreements(KernelVersion::V6_1).is_empty());
}
