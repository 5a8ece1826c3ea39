//! Benchmarks of the solvers for Markov chains.

use std::hint::black_box;

use criterion::{Criterion, criterion_group, criterion_main};
use fluidfreq::queueing::regenerative::Ratio;
use fluidfreq::queueing::switching::Limit;
use fluidfreq::queueing::{cap, multiserver, rate_matrix, switching};

const POWER: [f64; 3] = [2300.0, 3200.0, 5400.0];
const RATES: [f64; 2] = [1.0 / 2.8, 1.0 / 1.3];

fn two_phases(criterion: &mut Criterion) {
    let blocks = [[[0.2, 0.0], [0.0, 1.4]], [[-1.3, 0.1], [0.1, -2.5]], [[1.0, 0.0], [0.0, 1.0]]];
    criterion.bench_function("rate_matrix/two_phase", |bencher| {
        bencher.iter(|| {
            let [up, local, down] = black_box(blocks);
            rate_matrix::two_phase(up, local, down).unwrap()
        });
    });
}

fn random_switching(criterion: &mut Criterion) {
    let model = switching::Model::new(0.5, RATES, POWER).unwrap();
    criterion.bench_function("switching/solve", |bencher| bencher.iter(|| black_box(model).solve(0.7, 0.3).unwrap()));
    let limits = [("mean", Limit::QueueFactor(2.0)), ("tail", Limit::Tail { jobs: 20, probability: 0.01 })];
    for (name, limit) in limits {
        criterion.bench_function(&format!("switching/cheapest_{name}"), |bencher| {
            bencher.iter(|| black_box(model).cheapest(limit).unwrap());
        });
    }
}

fn clearing_analysis(criterion: &mut Criterion) {
    let services: Vec<f64> = (0..48).map(|phase| 0.5 + f64::from(phase / 6) / 4.0).collect();
    let solve = || cap::Ramp::solve(1.0, &[1.0; 48], black_box(&services), &[2.0; 47]).unwrap();
    criterion.bench_function("cap/ramp_48", |bencher| bencher.iter(solve));
    let (ramp, mut table) = (solve(), Vec::new());
    criterion
        .bench_function("cap/tabulate_48x100", |bencher| bencher.iter(|| ramp.tabulate(100, black_box(&mut table))));

    let model = cap::Model::new(&[1.0; 48], &services, 1).link(0, 1, 1.0);
    let model = (0..47).fold(model, |model, phase| model.jump(phase, phase + 1, 0, 2.0));
    let model = (0..48).fold(model, |model, phase| model.link(1 + phase, 0, services[phase]));
    criterion.bench_function("cap/general_48", |bencher| bencher.iter(|| black_box(&model).solve().unwrap()));
}

fn simultaneous_service(criterion: &mut Criterion) {
    let policy = multiserver::Policy::two_speed(0.7, 0.3).unwrap();
    let narrow = multiserver::Model::new(4.0, &[1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0], &RATES).unwrap();
    let mixed = multiserver::Model::new(0.5, &[0.4, 0.3, 0.2, 0.1], &RATES).unwrap();
    for (name, model) in [("narrow_8", &narrow), ("mixed_4", &mixed)] {
        criterion.bench_function(&format!("multiserver/{name}"), |bencher| {
            bencher.iter(|| black_box(model).solve(&policy).unwrap());
        });
    }
    criterion.bench_function("multiserver/cheapest_narrow_8", |bencher| {
        bencher.iter(|| black_box(&narrow).cheapest(POWER, Limit::Tail { jobs: 20, probability: 0.01 }).unwrap());
    });
    criterion.bench_function("multiserver/simulate_10000", |bencher| {
        bencher.iter(|| black_box(&mixed).simulate(&policy, &multiserver::Simulation::new(10_000, 1)).unwrap());
    });
}

fn regenerative(criterion: &mut Criterion) {
    let mut ratio = Ratio::new();
    (0..100).for_each(|cycle| ratio.add(f64::from(cycle % 7), 1.0));
    criterion.bench_function("regenerative/interval", |bencher| {
        bencher.iter(|| black_box(ratio).interval(black_box(0.95)).unwrap());
    });
}

criterion_group!(benches, two_phases, random_switching, clearing_analysis, simultaneous_service, regenerative);
criterion_main!(benches);
