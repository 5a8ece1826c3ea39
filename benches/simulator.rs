//! The simulator's speed, and how its time and memory grow with the number of requests.
//!
//! One element is one simulated second in `suite` and one request in `growth`. Equal throughput at
//! two sizes means that time grows in proportion to the requests.

use std::alloc::{GlobalAlloc, Layout, System};
use std::fmt::Write;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use criterion::{BenchmarkId, Criterion, SamplingMode, Throughput, criterion_group, criterion_main};
use fluidfreq::internals::config::Config;
use fluidfreq::internals::sim::{Contender, POOL_THREADS, Server, Setup, profiles, workloads};
use fluidfreq::internals::trace;
use fluidfreq::internals::trace::{MAX_REQUESTS, Scaling, TableOptions, Workload};

/// The lab's suite, but for the workload that needs a public trace.
const SUITE: [(&str, usize); 7] = [
    ("light", POOL_THREADS),
    ("busy", 1),
    ("bursty", POOL_THREADS),
    ("bursty", 1),
    ("swell", POOL_THREADS),
    ("skewed", 1),
    ("frames", 1),
];

static HELD: AtomicUsize = AtomicUsize::new(0);
static PEAK: AtomicUsize = AtomicUsize::new(0);

/// The system's allocator, with a record of the most that was held at once.
struct Counting;

// SAFETY: every call is passed on to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        PEAK.fetch_max(HELD.fetch_add(layout.size(), Relaxed) + layout.size(), Relaxed);
        // SAFETY: the caller keeps `alloc`'s contract.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        HELD.fetch_sub(layout.size(), Relaxed);
        // SAFETY: the caller keeps `dealloc`'s contract.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn peak_bytes(work: impl FnOnce()) -> usize {
    let before = HELD.load(Relaxed);
    PEAK.store(before, Relaxed);
    work();
    PEAK.load(Relaxed) - before
}

fn built_in(name: &str, seconds: u64) -> Workload {
    let scaling = Scaling { duration: Some(Duration::from_secs(seconds)), ..Scaling::default() };
    workloads::built_in(name, 1, &scaling).expect("the load is built in")
}

fn joules(workload: &Workload, threads: usize, contender: Contender) -> f64 {
    Setup {
        server: Server { threads, ..Server::default() },
        ..Setup::new(&profiles::lab(), workload, &Config::default())
    }
    .run(contender)
    .joules
}

fn suite(criterion: &mut Criterion) {
    let loads = SUITE.map(|(name, threads)| (built_in(name, 40), threads));
    let mut group = criterion.benchmark_group("suite");
    group.sampling_mode(SamplingMode::Flat).throughput(Throughput::Elements(40 * SUITE.len() as u64));
    for contender in [Contender::Fluidfreq, Contender::Schedutil, Contender::Ondemand, Contender::Floor] {
        group.bench_function(contender.to_string(), |bencher| {
            bencher.iter(|| loads.iter().map(|(load, threads)| joules(load, *threads, contender)).sum::<f64>());
        });
    }
}

/// Reading a job file and replaying it, at three lengths.
fn growth(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("growth");
    group.sampling_mode(SamplingMode::Flat);
    let load = built_in("bursty", 4000);
    for requests in [6_000, 60_000, 600_000] {
        let mut text = String::new();
        for job in &load.jobs()[..requests] {
            writeln!(text, "{:011.6} {:.9}", job.arrival_ns as f64 / 1e9, job.work_ns as f64 / 1e9)
                .expect("a string takes text");
        }
        let read_and_replay = || {
            let trace =
                trace::parse(&text, "", &TableOptions::default(), &Scaling::default()).expect("it is a job file");
            joules(&trace.workload, POOL_THREADS, Contender::Fluidfreq)
        };
        let bytes = text.len() + peak_bytes(|| _ = read_and_replay());
        println!("growth/{requests} requests: at most {bytes} bytes of heap, {} a request", bytes / requests);
        group.throughput(Throughput::Elements(requests as u64));
        group.bench_function(BenchmarkId::new("requests", requests), |bencher| bencher.iter(read_and_replay));
    }
}

fn refusal(criterion: &mut Criterion) {
    let text = "1.000000 0.002000000\n".repeat(2 * MAX_REQUESTS);
    criterion.bench_function("refusing twice the limit", |bencher| {
        bencher.iter(|| {
            trace::parse(&text, "", &TableOptions::default(), &Scaling::default()).expect_err("it is too long")
        });
    });
}

criterion_group! {
    name = benches;
    config = Criterion::default().sample_size(10).warm_up_time(Duration::from_secs(1));
    targets = suite, growth, refusal
}
criterion_main!(benches);
