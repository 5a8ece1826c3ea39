//! The estimator and the rules, tested by planting a load and asking what the controller made of it.

use std::time::Duration;

use approx::assert_relative_eq;

use super::scenario::{Run, Scenario, millis, secs};
use crate::config::Rule;
use crate::control::{Report, Verdict};
use crate::sim::{Contender, profiles};

fn report(run: &Run) -> &Report {
    &run.outcome.daemon.as_ref().unwrap().reports[0]
}

fn said(run: &Run, words: &str) -> usize {
    run.outcome.daemon.as_ref().unwrap().notices.iter().filter(|(_, notice)| notice.message.contains(words)).count()
}

fn either_way(scenario: Scenario, has_threads: bool) -> Scenario {
    if has_threads { scenario.thread_per_request() } else { scenario }
}

#[test]
fn the_rate_and_size_of_poisson_arrivals_are_recovered() {
    for (seed, (load, size)) in (1..).zip([(0.15, millis(4)), (0.4, millis(1)), (0.6, millis(2)), (0.3, millis(6))]) {
        for has_threads in [false, true] {
            let run = either_way(Scenario::seeded(seed), has_threads).size(size).load(load, secs(40)).run();
            let (report, story) = (report(&run), format!("load {load}, size {size:?}: {:?}\n{run}", report(&run)));
            assert!((report.load - load).abs() < 0.06, "{story}");
            assert!((0.7..1.3).contains(&report.job_size.div_duration_f64(size)), "{story}");
            assert!(report.burstiness < 1.5, "{story}");
        }
    }
}

#[test]
fn bursts_are_recovered_as_burstiness_and_not_as_larger_jobs() {
    let burstiness = |burst: f64| {
        // Uneven lengths, so that no average can follow the bursts.
        let phases = (0..90).map(|k| (millis(150 + k * 137 % 500), millis(20 + k * 53 % 160)));
        let start = Scenario::seeded(5).thread_per_request();
        let run = phases.fold(start, |scenario, (calm, busy)| scenario.load(0.2, calm).load(burst, busy)).run();
        assert_relative_eq!(report(&run).job_size.as_secs_f64(), 0.002, max_relative = 0.25);
        report(&run).burstiness
    };
    // Bursts of mean square length 0.0121 s², two a second, add (burst - mean)² · 0.0242 to the
    // variance per second, which is 2 · mean · 0.002 without them.
    for burst in [0.2_f64, 0.5, 0.7] {
        let mean = 0.16 + 0.2 * burst;
        let planted = 1.0 + (burst - mean).powi(2) * 0.0242 / (2.0 * mean * 0.002);
        assert_relative_eq!(burstiness(burst), planted, max_relative = 0.3);
    }
}

#[test]
fn a_load_that_saturates_the_planned_speed_is_recovered() {
    for has_threads in [false, true] {
        let start = either_way(Scenario::seeded(6), has_threads).size(millis(1));
        let run = start.load(0.1, secs(10)).load(0.85, secs(4)).run();
        assert!(run.mean_mhz(0, secs(5)..secs(10)) < 0.5 * 1800.0, "{run}");
        assert!((report(&run).load - 0.85).abs() < 0.08, "{:?}\n{run}", report(&run));
    }
}

#[test]
fn the_load_is_recovered_on_a_cpu_that_the_sampler_does_not_run_on() {
    let run = Scenario::seeded(7).cpus(2, 2).on_cpu(1).size(millis(3)).load(0.45, secs(40)).run();
    assert!((report(&run).load - 0.45).abs() < 0.06, "{:?}", report(&run));
    assert_relative_eq!(report(&run).job_size.as_secs_f64(), 0.003, max_relative = 0.4);
}

#[test]
fn each_rule_alone_holds_the_target_for_less_than_schedutil() {
    for rule in [Rule::Thresholds, Rule::Ramp, Rule::Switching] {
        for cpus in [1, 4] {
            let machine = Scenario::seeded(8).cpus(cpus, cpus).configure(|config| config.control.rule = rule);
            let scenario = machine.thread_per_request().load(0.35 * cpus as f64, secs(20));
            let run = scenario.run();
            assert_eq!(report(&run).plan.as_ref().unwrap().rule, rule);
            assert!(run.outcome.latency.late <= 0.01, "{rule:?} on {cpus}\n{run}");
            assert!(run.outcome.joules < scenario.run_under(Contender::Schedutil).outcome.joules, "{rule:?}\n{run}");
        }
    }
}

#[test]
fn a_long_computation_loses_less_than_the_target() {
    let run = Scenario::seeded(10).load(0.05, secs(5)).request(secs(10)).idle(secs(11)).run();
    assert!(run.latency(secs(5)..secs(6)).mean < secs(10) + millis(100), "{run}");
    assert!(run.time_to_top_speed_after(secs(5)) <= millis(110), "{run}");
}

#[test]
fn a_target_too_tight_to_sample_gets_one_warning_and_a_fast_cpu() {
    let scenario = Scenario::seeded(11).configure(|config| config.target.latency = Duration::from_millis(5));
    let run = scenario.size(Duration::from_micros(200)).load(0.1, secs(5)).run();
    assert_eq!(said(&run, "too tight"), 1, "{run}");
    assert!(run.mean_mhz(0, secs(0)..secs(5)) > 1799.0, "{run}");
}

#[test]
fn a_target_that_the_top_speed_misses_is_said_to_be_out_of_reach() {
    let scenario = Scenario::seeded(12).thread_per_request().size(millis(10)).load(0.75, secs(20));
    let (run, at_top) = (scenario.run(), scenario.run_under(Contender::Performance));
    assert_eq!(report(&run).verdict, Verdict::OutOfReach, "{:?}\n{run}", report(&run));
    assert!(said(&run, "out of reach") == 1 && run.outcome.latency.late <= 2.0 * at_top.outcome.latency.late, "{run}");
}

#[test]
fn load_balancing_does_not_hide_the_size_of_jobs() {
    for per_policy in [4, 1] {
        let run =
            Scenario::seeded(13).cpus(4, per_policy).thread_per_request().size(millis(8)).load(2.2, secs(30)).run();
        assert_relative_eq!(report(&run).job_size.as_secs_f64(), 0.008, max_relative = 0.3);
        assert!(run.outcome.latency.late <= 0.01, "{run}");
    }
}

#[test]
fn bursts_that_move_from_a_little_core_to_a_big_one_are_on_time() {
    let phases = (0..60).map(|k| (millis(150 + k * 137 % 500), millis(20 + k * 53 % 240)));
    let start = Scenario::seeded(14).machine(profiles::named("rk3399").unwrap());
    let run = phases.fold(start, |scenario, (calm, busy)| scenario.load(0.2, calm).load(0.9, busy)).run();
    assert!(run.outcome.latency.late <= 0.01, "{run}");
}

#[test]
fn a_saturated_cpu_is_not_said_to_hold_or_to_miss_the_target() {
    let run = Scenario::seeded(15).load(0.2, secs(5)).request(secs(3)).run();
    assert_eq!(report(&run).verdict, Verdict::Saturated, "{run}");
    assert_eq!(said(&run, "may be out of reach"), 1, "{run}");
}
