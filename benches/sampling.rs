//! The cost of a sample, reading and deciding, against the number of CPUs.
//!
//! The trees are ordinary files and the events are made-up memory, so this measures our reading and the controller, and
//! not the kernel's own work in making procfs or in waking the daemon. The last lines give each cost as a ratio to that of 4 CPUs.

#[path = "../tests/support/tree.rs"]
pub mod tree;

use std::hint::black_box;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use criterion::{BenchmarkId, Criterion, SamplingMode};
use fluidfreq::internals::config::Config;
use fluidfreq::internals::control::{Governor, Tuning};
use fluidfreq::internals::linux::event_parts::{RawRun, SharedCpu, decode};
use fluidfreq::internals::linux::{Cpufreq, ProcReader};
use fluidfreq::internals::machine::{Clock, CpuEvents, Domain, Events, MAX_RUNS};
use tree::Machine;

const CPUS: [usize; 3] = [4, 32, 256];

/// A machine with a policy for each CPU, under a light load.
struct Bench {
    machine: Machine,
    cpus: usize,
    reader: ProcReader,
    /// Empty unless events are the observer.
    shared: Vec<SharedCpu>,
    records: Vec<RawRun>,
    governor: Governor,
    now_ms: u64,
    busy_ms: u64,
    costs: Vec<Duration>,
}

impl Bench {
    fn new(cpus: usize, has_events: bool) -> Self {
        let (machine, config) = (Machine::with_cpus(cpus), Config::default());
        let domains = Cpufreq::new(&machine.path("sys")).usable_policies().into_iter().map(|policy| {
            let clock = Clock::new(policy.steps.clone(), &config.power);
            Domain::new(policy.cpus, &clock, policy.steps.range(), config.target, &config)
        });
        let (mut reader, governor) =
            (ProcReader::open(&machine.path("proc")).unwrap(), Governor::new(domains.collect(), Tuning::default()));
        let blank = || Events {
            queues: vec![CpuEvents::default(); cpus],
            cpu_count: cpus,
            runs: Vec::with_capacity(MAX_RUNS),
            dropped_runs: 0,
        };
        reader.sample_mut().events = has_events.then(blank);
        let shared = (0..if has_events { cpus } else { 0 }).map(|_| SharedCpu::default()).collect();
        Self { machine, cpus, reader, shared, records: Vec::new(), governor, now_ms: 0, busy_ms: 0, costs: Vec::new() }
    }

    /// Moves the counters on and plans, untimed, then times one sample.
    fn sample(&mut self) -> Duration {
        self.now_ms += 10;
        self.busy_ms += [0, 4, 1, 0, 7, 2, 0][(self.now_ms / 10 % 7) as usize];
        while let Some(request) = self.governor.take_request() {
            self.governor.install(request.solve());
        }
        let cost = if self.shared.is_empty() { self.sample_procfs() } else { self.sample_events() };
        self.costs.push(cost);
        cost
    }

    fn sample_procfs(&mut self) -> Duration {
        self.machine.write_counters(self.cpus, self.busy_ms, self.now_ms - self.busy_ms);
        // The files have been replaced. This read reopens them, which procfs never needs.
        let (at, wants_ticks) = (Duration::from_millis(self.now_ms), self.governor.wants_ticks());
        self.reader.read(at, wants_ticks).unwrap();
        let start = Instant::now();
        self.reader.read(at, wants_ticks).unwrap();
        black_box(self.governor.step(self.reader.sample()));
        start.elapsed()
    }

    fn sample_events(&mut self) -> Duration {
        self.make_up_events();
        let (at, sample) = (Duration::from_millis(self.now_ms), self.reader.sample_mut());
        let start = Instant::now();
        let events = sample.events.as_mut().unwrap();
        self.shared.iter().zip(&mut events.queues).for_each(|(cpu, reading)| *reading = cpu.read(at, reading));
        events.runs.clear();
        events.runs.extend(self.records.iter().map(decode));
        sample.at = at;
        black_box(self.governor.step(sample));
        self.governor.watches().for_each(|(_, cpu, watch)| self.shared[cpu].tell(at, &watch));
        start.elapsed()
    }

    /// A request has ended on each CPU, of which at most 20 are reported, and every other CPU has one 2 ms old.
    fn make_up_events(&mut self) {
        const MS: u64 = 1_000_000;
        let turn = (self.now_ms / 10) as usize;
        for (number, cpu) in self.shared.iter().enumerate() {
            cpu.busy.store(2 * self.busy_ms * MS, Relaxed);
            cpu.arrivals.fetch_add(1, Relaxed);
            let pid = ((number + turn) % 2) as u32;
            cpu.running_pid.store(pid, Relaxed);
            cpu.slots[0].pid.store(pid, Relaxed);
            cpu.runnable_since.store((self.now_ms - 2) * MS, Relaxed);
            cpu.slots[0].began_at.store((self.now_ms - 2) * MS, Relaxed);
            cpu.slots[0].origin.store(cpu.lost_clock((self.now_ms - 2) * MS).cast_signed(), Relaxed);
        }
        let weight = self.cpus.div_ceil(20).next_power_of_two();
        let record = |cpu: usize| {
            let work = (1 + (cpu + turn) as u64 % 5) * MS / 2;
            let (after, gap) = ([2 * work, work, 0, work], 10 * MS - 2 * work);
            RawRun { after, gap, usual_gap: 7 * MS, weight: weight as u32, cpu: cpu as u16, ..RawRun::default() }
        };
        self.records = (turn % weight..self.cpus).step_by(weight).map(record).collect();
    }

    fn median_cost(&mut self) -> Option<Duration> {
        self.costs.sort_unstable();
        self.costs.get(self.costs.len() / 2).copied()
    }
}

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    measure(&mut criterion, "procfs", false);
    measure(&mut criterion, "events", true);
    criterion.final_summary();
}

fn measure(criterion: &mut Criterion, observer: &str, has_events: bool) {
    let mut group = criterion.benchmark_group(format!("sample/{observer}"));
    group.sampling_mode(SamplingMode::Flat).sample_size(20);
    let medians = CPUS.map(|cpus| {
        let mut bench = Bench::new(cpus, has_events);
        group.bench_function(BenchmarkId::from_parameter(cpus), |bencher| {
            bencher.iter_custom(|samples| (0..samples).map(|_| bench.sample()).sum());
        });
        bench.median_cost()
    });
    group.finish();
    for (cpus, median) in CPUS.into_iter().zip(medians) {
        if let Some((median, base)) = median.zip(medians[0]) {
            let (cost, size) = (median.div_duration_f64(base), cpus / CPUS[0]);
            println!("{observer}, {cpus:3} CPUs: {size:2} times the CPUs, {cost:.1} times the median cost");
        }
    }
}
