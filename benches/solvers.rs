//! Benchmarks of the fluid solver, and of the 2x2 rate matrix. `peer.py` compares some of them, by
//! name, with another implementation of the same tasks.

use std::hint::black_box;

use criterion::{BenchmarkId, Criterion, criterion_group, criterion_main};
use fluidfreq::queueing::fluid::{Model, Search, Source};
use fluidfreq::queueing::rate_matrix;
use serde::Deserialize;

#[derive(Deserialize)]
struct Example {
    generator: Vec<Vec<f64>>,
    input_rates: Vec<f64>,
    speeds: Vec<f64>,
    power: Vec<f64>,
    thresholds: Vec<f64>,
    backlog_limit: f64,
}

impl Example {
    fn model(&self) -> Model {
        Model::new(&Source::new(&self.generator, &self.input_rates).unwrap(), &self.speeds, &self.power).unwrap()
    }

    fn evaluate(&self, model: &Model) -> (f64, f64) {
        let solution = model.evaluate(&self.thresholds).unwrap();
        (solution.mean_power(), solution.tail(self.backlog_limit))
    }
}

fn paper(criterion: &mut Criterion) {
    let example: Example = toml::from_str(include_str!("../examples/models/fluid.toml")).unwrap();
    let (model, search) = (example.model(), Search::new(example.backlog_limit, 1e-4));
    let mut group = criterion.benchmark_group("paper");
    group.bench_function("from_scratch", |bencher| bencher.iter(|| example.evaluate(&black_box(&example).model())));
    group.bench_function("cached", |bencher| bencher.iter(|| example.evaluate(black_box(&model))));
    group.bench_function("optimise", |bencher| bencher.iter(|| black_box(&example).model().optimise(&search).unwrap()));
    group.bench_function("embedded_chain", |bencher| {
        bencher.iter(|| black_box(&model).embedded_chain(&example.thresholds).unwrap());
    });
    group.bench_function("two_phase", |bencher| {
        let blocks = [[[0.2, 0.0], [0.0, 1.4]], [[-1.3, 0.1], [0.1, -2.5]], [[1.0, 0.0], [0.0, 1.0]]];
        bencher.iter(|| {
            let [up, local, down] = black_box(blocks);
            rate_matrix::two_phase(up, local, down).unwrap()
        });
    });
}

/// A CPU that serves 4 ms requests at `load` times its usual rate, with bursts if it has 4 states.
fn cpu(states: usize, steps: usize, load: f64) -> Model {
    let (calm, burst, ending) = (60.0 * load, 200.0 * load, 5000.0);
    let generator = match states {
        2 => vec![vec![-2.0 * calm, 2.0 * calm], vec![ending, -ending]],
        _ => vec![
            vec![-calm - 0.2, calm, 0.2, 0.0],
            vec![ending, -ending - 0.2, 0.0, 0.2],
            vec![2.0, 0.0, -burst - 2.0, burst],
            vec![0.0, 2.0, ending, -ending - 2.0],
        ],
    };
    let source = Source::new(&generator, &[0.0, 20.0, 0.0, 20.0][..states]).unwrap();
    let running = (0..steps - 1).map(|step| 0.2 + 0.8 * step as f64 / (steps - 2) as f64);
    let speeds: Vec<f64> = [0.0].into_iter().chain(running).collect();
    let power: Vec<f64> = speeds.iter().map(|speed| 0.02 + 0.25 * speed + 0.75 * speed.powi(3)).collect();
    Model::new(&source, &speeds, &power).unwrap()
}

/// All that a replan takes with 16 steps: new spectra, and a search from the plan for 5% less load.
fn replan(criterion: &mut Criterion) {
    let limits = [
        ("single", Search::new(0.08, 0.005)),
        ("weighted", Search::weighted(&[(0.04, 0.05), (0.06, 0.15), (0.08, 0.4), (0.1, 0.4)], 0.005)),
    ];
    let mut group = criterion.benchmark_group("replan");
    for states in [2, 4] {
        for (name, limit) in &limits {
            let cold = limit.clone().min_spacing(5e-4).tolerance(1e-4);
            let warm = cold.clone().start(&cpu(states, 16, 0.95).optimise(&cold).unwrap().thresholds);
            for (start, search) in [("cold", cold), ("warm", warm)] {
                group.bench_function(format!("{start}_{name}_{states}_states"), |bencher| {
                    bencher.iter(|| cpu(states, 16, black_box(1.0)).optimise(&search).unwrap());
                });
            }
        }
    }
}

/// One evaluation, whose time should grow as the number of speeds.
fn speeds(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("speeds");
    for steps in [4, 16, 64, 256] {
        let thresholds: Vec<f64> = (0..steps - 1).map(|i| 0.08 * i as f64 / steps as f64).collect();
        group.bench_with_input(BenchmarkId::from_parameter(steps), &cpu(4, steps, 1.0), |bencher, model| {
            bencher.iter(|| black_box(model).evaluate(&thresholds).unwrap().tail(0.08));
        });
    }
}

criterion_group!(benches, paper, replan, speeds);
criterion_main!(benches);
