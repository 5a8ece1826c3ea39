//! The cost of a sample, reading and deciding, against the number of CPUs.
//!
//! The trees are ordinary files, so this measures our parsing and the controller, and not the
//! kernel's own work in making procfs. The last lines give each cost as a ratio to that of 4 CPUs.

#[path = "../tests/support/tree.rs"]
pub mod tree;

use std::hint::black_box;
use std::time::{Duration, Instant};

use criterion::{BenchmarkId, Criterion, SamplingMode};
use fluidfreq::internals::config::Config;
use fluidfreq::internals::control::Governor;
use fluidfreq::internals::linux::{Cpufreq, ProcReader};
use fluidfreq::internals::machine::{Clock, Domain};
use tree::Machine;

const CPUS: [usize; 3] = [4, 32, 256];

/// A machine with a policy for each CPU, under a light load.
struct Bench {
    machine: Machine,
    cpus: usize,
    reader: ProcReader,
    governor: Governor,
    now_ms: u64,
    busy_ms: u64,
    costs: Vec<Duration>,
}

impl Bench {
    fn new(cpus: usize) -> Self {
        let (machine, config) = (Machine::with_cpus(cpus), Config::default());
        let domains = Cpufreq::new(&machine.path("sys")).usable_policies().into_iter().map(|policy| {
            let clock = Clock::new(policy.steps.clone(), &config.power);
            Domain::new(policy.cpus, &clock, policy.steps.range(), config.target, &config)
        });
        let (reader, governor) = (ProcReader::open(&machine.path("proc")).unwrap(), Governor::new(domains.collect()));
        Self { machine, cpus, reader, governor, now_ms: 0, busy_ms: 0, costs: Vec::new() }
    }

    /// Moves the counters on and plans, untimed, then times one sample.
    fn sample(&mut self) -> Duration {
        self.now_ms += 10;
        self.busy_ms += [0, 4, 1, 0, 7, 2, 0][(self.now_ms / 10 % 7) as usize];
        self.machine.write_counters(self.cpus, self.busy_ms, self.now_ms - self.busy_ms);
        while let Some(request) = self.governor.take_request() {
            self.governor.install(request.solve());
        }
        // The files have been replaced. This read reopens them, which procfs never needs.
        let (at, wants_ticks) = (Duration::from_millis(self.now_ms), self.governor.wants_ticks());
        self.reader.read(at, wants_ticks).unwrap();
        let start = Instant::now();
        self.reader.read(at, wants_ticks).unwrap();
        black_box(self.governor.step(self.reader.sample()));
        let cost = start.elapsed();
        self.costs.push(cost);
        cost
    }

    fn median_cost(&mut self) -> Option<Duration> {
        self.costs.sort_unstable();
        self.costs.get(self.costs.len() / 2).copied()
    }
}

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    let mut group = criterion.benchmark_group("sample");
    group.sampling_mode(SamplingMode::Flat).sample_size(20);
    let medians = CPUS.map(|cpus| {
        let mut bench = Bench::new(cpus);
        group.bench_function(BenchmarkId::from_parameter(cpus), |bencher| {
            bencher.iter_custom(|samples| (0..samples).map(|_| bench.sample()).sum());
        });
        bench.median_cost()
    });
    group.finish();
    criterion.final_summary();
    for (cpus, median) in CPUS.into_iter().zip(medians) {
        if let Some((median, base)) = median.zip(medians[0]) {
            let (cost, size) = (median.div_duration_f64(base), cpus / CPUS[0]);
            println!("{cpus:3} CPUs: {size:2} times the CPUs, {cost:.1} times the median cost");
        }
    }
}
