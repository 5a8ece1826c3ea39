//! The BPF program and the simulator must join the same runs into requests. This runs both on the same sleeps.

#[path = "../src/sim/events/requests.rs"]
mod reference;

/// What the reference imports.
mod sim {
    pub mod time {
        pub type Nanos = u64;
    }
}

use std::fmt::Write;
use std::fs::{self, File};
use std::process::Command;

use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};
use reference::{Habits, Request};

const LATENCY: u64 = 100_000_000;

/// Reads a run and the sleep after it from each line, and prints where the next run starts from.
const DRIVER: &str = r#"
#include <stdio.h>
typedef unsigned long long __u64;
#undef __always_inline
#define __always_inline inline
#include "requests.h"
int main(void)
{
    struct habits habits = { 0 };
    struct request request = { 0 };
    for (__u64 run, gap, is_io, latency; scanf("%llu %llu %llu %llu", &run, &gap, &is_io, &latency) == 4;) {
        request.age += run, request.lost += run / 3, request.work += run / 2;
        int goes_on = wake(&habits, &request, gap, run + gap, is_io, latency);
        printf("%d %llu %llu %llu %llu %llu %llu %d\n", goes_on, request.age, request.lost, request.slept, request.work,
               habits.gap, habits.usual_gap, is_paced(&habits));
    }
}
"#;

/// Runs and sleeps in spells: on a beat, in a closed loop, or at random, each on a scale of its own.
fn runs_and_gaps() -> Vec<(u64, u64, bool)> {
    let (mut rng, mut all) = (SmallRng::seed_from_u64(1), Vec::new());
    for spell in 0..900 {
        let [run, gap] = [(); 2].map(|()| 10_f64.powf(rng.random_range(4.0..9.7)));
        for _ in 0..rng.random_range(1..40) {
            let ran = run * rng.random_range(0.5..1.0);
            let slept = match spell % 3 {
                0 => (run + gap) * rng.random_range(1.0..1.02) - ran,
                1 => gap * rng.random_range(1.0..1.15),
                _ => gap * rng.random_range(0.001..3.0),
            };
            all.push((ran as u64, slept as u64, rng.random_bool(0.05)));
        }
    }
    all
}

#[test]
fn the_bpf_program_joins_the_runs_that_the_simulator_does() {
    let (mut habits, mut request) = (Habits::default(), Request::default());
    let (mut input, mut expected) = (String::new(), Vec::new());
    for (run, gap, is_io) in runs_and_gaps() {
        writeln!(input, "{run} {gap} {} {LATENCY}", u8::from(is_io)).unwrap();
        let Request { age, lost, slept, work } = request;
        let last = Request { age: age + run, lost: lost + run / 3, slept, work: work + run / 2 };
        request = habits.wake(last, gap, run + gap, is_io, LATENCY);
        let (goes_on, is_paced) = (u8::from(request != Request::default()), u8::from(habits.is_paced()));
        let Request { age, lost, slept, work } = request;
        expected.push(format!("{goes_on} {age} {lost} {slept} {work} {} {} {is_paced}", habits.gap, habits.usual_gap));
    }
    let joined = expected.iter().filter(|line| line.starts_with('1')).count();
    assert!(joined > 1000 && expected.len() - joined > 1000 && expected.iter().any(|line| line.ends_with(" 1")));

    let folder = tempfile::tempdir().unwrap();
    let path = |name| folder.path().join(name);
    fs::write(path("driver.c"), DRIVER).unwrap();
    fs::write(path("input"), input).unwrap();
    // Rust links through `cc`, so it is there.
    let headers = concat!("-I", env!("CARGO_MANIFEST_DIR"), "/src/linux/events/bpf");
    assert!(
        Command::new("cc").args([headers, "driver.c", "-o", "driver"]).current_dir(&folder).status().unwrap().success()
    );
    let output = Command::new(path("driver")).stdin(File::open(path("input")).unwrap()).output().unwrap();
    let output = String::from_utf8(output.stdout).unwrap();
    assert_eq!(output.lines().count(), expected.len());
    for (number, (line, expected)) in output.lines().zip(&expected).enumerate() {
        assert_eq!(line, expected, "wake-up {number}");
    }
}
