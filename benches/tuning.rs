//! What each fitted constant buys, in the simulator. It prints the table in `docs/tuning.md`.

use std::time::Duration;

use fluidfreq::internals::config::Config;
use fluidfreq::internals::control::Tuning;
use fluidfreq::internals::sim::matrix::{Cell, Judgement};
use fluidfreq::internals::sim::{Contender, Server, Setup, profiles};
use fluidfreq::internals::trace::{Job, Workload};

/// Not the cells that `cargo test` runs.
const SEEDS: std::ops::Range<u64> = 1000..1200;

type Field = fn(&mut Tuning) -> &mut f64;

/// Each constant, with a value below the one in use and a value above it.
const SWEEP: [(&str, Field, [f64; 2]); 9] = [
    ("aim", |it| &mut it.aim, [0.6, 0.9]),
    ("caution", |it| &mut it.caution, [0.0, 2.0]),
    ("memory_secs", |it| &mut it.memory_secs, [5.0, 80.0]),
    ("load_memory_secs", |it| &mut it.load_memory_secs, [0.3, 4.0]),
    ("patience", |it| &mut it.patience, [0.05, 0.6]),
    ("samples_per_target", |it| &mut it.samples_per_target, [6.0, 24.0]),
    ("replan_change", |it| &mut it.replan_change, [0.05, 0.8]),
    ("idle_loss", |it| &mut it.idle_loss, [0.4, 1.0]),
    ("migration_drift", |it| &mut it.migration_drift, [0.02, 0.4]),
];

/// The milliseconds that one request with `work` seconds loses on four idle CPUs.
fn loss_after_idleness(tuning: Tuning, has_events: bool, work: f64, hop: Option<Duration>) -> f64 {
    let (machine, config) = (profiles::lab().with_cpus(4, 1), Config::default());
    let workload = Workload::new(vec![Job::from_secs(10.0, work)], Duration::from_secs(15)).unwrap();
    let server = Server { hop, ..Server::default() };
    let setup = Setup { tuning, has_events, server, ..Setup::new(&machine, &workload, &config) };
    1e3 * (setup.run(Contender::Fluidfreq).latency.mean.as_secs_f64() - work)
}

fn main() {
    // `cargo test` runs benchmarks without this flag, only to see that they start.
    let seeds = if std::env::args().any(|it| it == "--bench") { SEEDS } else { SEEDS.start..SEEDS.start + 1 };
    let (mut names, mut tunings) = (vec!["As in use".to_owned()], vec![Tuning::default()]);
    for (name, field, values) in SWEEP {
        for value in values {
            let mut tuning = Tuning::default();
            names.push(format!("`{name}` {} → {value}", std::mem::replace(field(&mut tuning), value)));
            tunings.push(tuning);
        }
    }
    let cells: Vec<_> = seeds.map(|seed| Cell::drawn(seed).judge(&tunings)).collect();
    println!("| Change | Late | Dearer | Energy | Idle, events | Idle, procfs | Hopping, procfs |");
    println!("|---|--:|--:|--:|--:|--:|--:|");
    for (index, (name, tuning)) in names.into_iter().zip(tunings).enumerate() {
        let count = |test: fn(&Judgement) -> bool| cells.iter().filter(|cell| test(&cell[index])).count();
        let energy = (cells.iter().map(|cell| cell[index].over_rival.ln()).sum::<f64>() / cells.len() as f64).exp();
        println!(
            "| {name} | {} | {} | {energy:.3} | {:.0} | {:.0} | {:.0} |",
            count(Judgement::misses),
            count(Judgement::costs_more),
            loss_after_idleness(tuning, true, 0.08, None),
            loss_after_idleness(tuning, false, 0.08, None),
            loss_after_idleness(tuning, false, 2.0, Some(Duration::from_millis(20))),
        );
    }
}
