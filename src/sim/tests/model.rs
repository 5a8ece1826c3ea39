//! The simulator against closed forms, and against what Linux is known to do.

use std::time::Duration;

use approx::assert_relative_eq;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::scenario::{Scenario, millis, secs};
use crate::config::Config;
use crate::sim::KernelVersion::{V6_1, V6_12};
use crate::sim::outcome::Outcome;
use crate::sim::setup::Setup;
use crate::sim::time::Nanos;
use crate::sim::{Contender, Machine, Neighbours, Periodic, Server, profiles, workloads};
use crate::trace::{Job, Scaling, Workload};
use crate::units::KiloHertz;

const MS: Nanos = 1_000_000;
/// The lab's power at 1800 and at 600 MHz.
const TOP_WATTS: f64 = 436e-6 * 1800.0 * 1.2 * 1.2;
const THIRD_WATTS: f64 = 436e-6 * 600.0 * 0.8 * 0.8;

fn replay(machine: &Machine, jobs: &[(f64, f64)], contender: Contender) -> Outcome {
    let workload = Workload::new(jobs.iter().map(|&(at, work)| Job::from_secs(at, work)).collect(), Duration::ZERO);
    Setup {
        server: Server { threads: 8, ..Server::default() },
        ..Setup::new(machine, &workload.unwrap(), &Config::default())
    }
    .run(contender)
}

fn millis_of(time: Duration) -> f64 {
    time.as_secs_f64() * 1e3
}

#[test]
fn one_thread_at_a_fixed_speed_is_an_mm1_queue() {
    // At a third of the top speed, 500 requests a second leave 166.7 served. 83.3 arrive.
    let run = Scenario::seeded(1).load(1.0 / 6.0, secs(600)).run_under(Contender::Fixed(KiloHertz(600_000)));
    assert_relative_eq!(millis_of(run.outcome.latency.mean), 12.0, max_relative = 0.05);
    assert_relative_eq!(millis_of(run.outcome.latency.p99), 12.0 * 100f64.ln(), max_relative = 0.08);
    assert_relative_eq!(run.outcome.joules, 3.0 * run.workload.work().as_secs_f64() * THIRD_WATTS, max_relative = 1e-5);
}

#[test]
fn threads_keep_the_mean_of_exponential_requests_and_stretch_the_tail() {
    let scenario = Scenario::seeded(2).load(0.6, secs(100));
    let queued = scenario.run_under(Contender::Performance).outcome.latency;
    let shared = scenario.thread_per_request().run_under(Contender::Performance).outcome.latency;
    assert_relative_eq!(millis_of(shared.mean), millis_of(queued.mean), max_relative = 0.06);
    assert!(shared.p99 > queued.p99.mul_f64(1.5), "{shared:?} against {queued:?}");
}

#[test]
fn two_cpus_with_threads_are_an_mm2_queue() {
    // With each server half busy, the mean response is the mean size over 1 - 0.5².
    let run =
        Scenario::seeded(3).cpus(2, 2).thread_per_request().load(1.0, secs(100)).run_under(Contender::Performance);
    assert_relative_eq!(millis_of(run.outcome.latency.mean), 2.0 / 0.75 + 0.05, max_relative = 0.04);
}

#[test]
fn idle_power_is_charged_for_every_idle_cpu() {
    let mut machine = profiles::lab().with_cpus(2, 1);
    machine.clusters.iter_mut().for_each(|cluster| cluster.idle_watts = 0.1);
    let outcome = replay(&machine, &[(0.0, 1.0), (3.0, 1.0)], Contender::Performance);
    assert_relative_eq!(outcome.joules, 2.0 * TOP_WATTS + 6.0 * 0.1, max_relative = 1e-4);
}

#[test]
fn a_long_task_moves_from_a_little_core_to_a_big_one_and_a_short_one_stays() {
    let machine = profiles::named("rk3399").unwrap();
    let busy_ms = |work| {
        let outcome = replay(&machine, &[(0.0, work)], Contender::Performance);
        [0, 1].map(|cluster| millis_of(outcome.busy[cluster].iter().sum()))
    };
    let ([little, big], short) = (busy_ms(1.0), busy_ms(0.002));
    assert!((20.0..80.0).contains(&little), "{little}");
    assert_relative_eq!(little * machine.clusters[0].capacity + big, 1000.0, max_relative = 1e-5);
    assert_relative_eq!(short[0], 2.0 / machine.clusters[0].capacity, max_relative = 1e-5);
}

#[test]
fn a_hopping_task_spreads_its_time_over_the_cpus() {
    let run = Scenario::seeded(0).cpus(4, 1).hopping(millis(25)).request(secs(1)).run_under(Contender::Performance);
    for busy in &run.outcome.busy {
        assert_relative_eq!(millis_of(busy.iter().sum()), 250.0, epsilon = 0.1);
    }
}

#[test]
fn the_waits_between_parts_are_added_to_the_response_and_cost_no_energy() {
    let run = Scenario::seeded(0).in_parts(6, millis(5)).request(millis(3)).run_under(Contender::Performance);
    // Each of the six wake-ups is 0.05 ms late.
    assert_relative_eq!(millis_of(run.outcome.latency.mean), 3.0 + 5.0 * 5.0 + 6.0 * 0.05, epsilon = 1e-3);
    assert_relative_eq!(run.outcome.joules, 0.003 * TOP_WATTS, max_relative = 1e-5);
}

#[test]
fn a_quota_is_time_and_so_a_slower_clock_gets_less_work_out_of_it() {
    for version in [V6_1, V6_12] {
        for (mhz, seconds) in [(1800, 4.0), (600, 12.0)] {
            let scenario = Scenario::seeded(0).kernel(version).quota(0.25).request(secs(1));
            let response = scenario.run_under(Contender::Fixed(KiloHertz(mhz * 1000))).outcome.latency.mean;
            assert_relative_eq!(response.as_secs_f64(), seconds, epsilon = 0.11);
        }
    }
}

#[test]
fn a_quota_is_shared_by_all_cpus() {
    for version in [V6_1, V6_12] {
        let start = Scenario::seeded(0).kernel(version).cpus(4, 1).thread_per_request().quota(2.0);
        let run = (0..4).fold(start, |scenario, _| scenario.request(secs(2))).run_under(Contender::Performance);
        assert_relative_eq!(run.outcome.latency.p99.as_secs_f64(), 4.0, epsilon = 0.11);
    }
}

#[test]
fn a_niced_task_gets_the_share_that_its_weight_gives_it() {
    for version in [V6_1, V6_12] {
        for (nice, weight) in [(19, 15.0), (5, 335.0), (0, 1024.0), (-5, 3121.0)] {
            let scenario = Scenario::seeded(0).kernel(version).background(1, nice).request(secs(4));
            let response = scenario.run_under(Contender::Performance).outcome.latency.mean;
            assert_relative_eq!(response.as_secs_f64() - 4.0, 4.0 * weight / 1024.0, max_relative = 0.07);
        }
    }
}

#[test]
fn a_cgroup_competes_as_one_task_however_many_threads_it_has() {
    for version in [V6_1, V6_12] {
        let start = Scenario::seeded(0).kernel(version).thread_per_request().quota(1.0).background(1, 0);
        let run = (0..4).fold(start, |scenario, _| scenario.request(millis(500))).run_under(Contender::Performance);
        assert_relative_eq!(run.outcome.latency.p99.as_secs_f64(), 4.0, max_relative = 0.01);
    }
}

#[test]
fn a_real_time_task_takes_its_time_first_and_skips_periods_on_a_slow_clock() {
    for version in [V6_1, V6_12] {
        let scenario = Scenario::seeded(0).kernel(version).real_time(millis(4), millis(10)).request(secs(3));
        let fast = scenario.run_under(Contender::Performance).outcome;
        assert_relative_eq!(fast.latency.mean.as_secs_f64(), 3.0 / 0.6, epsilon = 0.01);
        assert_eq!(fast.real_time_skipped, 0.0);
        let slow = scenario.run_under(Contender::Fixed(KiloHertz(600_000))).outcome;
        assert_relative_eq!(slow.real_time_skipped, 0.5, epsilon = 0.01);
    }
}

#[test]
fn schedutil_runs_a_real_time_task_at_the_top_frequency() {
    let scenario = Scenario::seeded(0).kernel(V6_12).real_time(millis(3), millis(100)).request(millis(1)).idle(secs(5));
    let busy = scenario.run_under(Contender::Schedutil).outcome.busy.remove(0);
    assert_relative_eq!(millis_of(busy[7]), 50.0 * 3.0, epsilon = 3.0);
}

#[test]
fn schedutil_in_6_12_speeds_up_for_tasks_that_wait() {
    let time_to_top = |version, requests| {
        let machine = Machine { is_invariant: true, ..profiles::lab_with(version) };
        let start = Scenario::seeded(0).machine(machine).thread_per_request();
        let run = (0..requests).fold(start, |scenario, _| scenario.request(secs(1))).run_under(Contender::Schedutil);
        run.time_to_top_speed_after(Duration::ZERO)
    };
    assert_eq!(time_to_top(V6_1, 8), time_to_top(V6_1, 1));
    assert_eq!(time_to_top(V6_12, 1), time_to_top(V6_1, 1));
    assert!(time_to_top(V6_12, 8) < time_to_top(V6_12, 1) / 4);
}

#[test]
fn without_invariance_schedutil_in_6_12_adds_its_headroom_twice() {
    let jobs: Vec<_> = (0..2000).map(|i| (f64::from(i) * 0.005, 0.0019)).collect();
    let machine = Machine { is_invariant: false, ..profiles::lab_with(V6_12) };
    // The slowest step that is less than 1 / 1.25² busy: 0.38 × 1800 / 1200 = 0.57.
    let busy = replay(&machine, &jobs, Contender::Schedutil).busy.remove(0);
    assert!(busy[4] > busy.iter().sum::<Duration>().mul_f64(0.9), "{busy:?}");
}

#[test]
fn schedutil_settles_a_quarter_above_a_steady_load() {
    let jobs: Vec<_> = (0..1000).map(|i| (f64::from(i) * 0.01, 0.0048)).collect();
    let busy =
        |is_invariant| replay(&Machine { is_invariant, ..profiles::lab() }, &jobs, Contender::Schedutil).busy.remove(0);
    // This load asks for 1080 MHz, and the next step is 1200.
    assert!(busy(true)[4] > millis(6500), "{:?}", busy(true));
    // Without invariance it hunts among the steps, and keeps the CPU a little under 80% busy.
    assert!((secs(7)..secs(8)).contains(&busy(false).iter().sum()), "{:?}", busy(false));
}

#[test]
fn the_best_fixed_frequency_is_the_cheapest_that_holds_the_target() {
    let chosen = |work| replay(&profiles::lab(), &[(0.0, work)], Contender::BestFixed).fixed.unwrap()[0].0 / 1000;
    assert_eq!([0.04, 0.06, 0.2].map(chosen), [816, 1200, 1800]);
    // Idle power makes the slowest steps the dearest way to do the work.
    let mut machine = profiles::lab();
    machine.clusters[0].steps.iter_mut().for_each(|step| step.watts += 0.3);
    assert_eq!(replay(&machine, &[(0.0, 0.001)], Contender::BestFixed).fixed, Some(vec![KiloHertz(1_008_000)]));
}

#[test]
fn the_floor_stretches_work_to_its_deadline() {
    let floor = |jobs: &[(f64, f64)]| replay(&profiles::lab(), jobs, Contender::Floor);
    assert_relative_eq!(floor(&[(0.0, 0.1 / 3.0)]).joules, 0.1 * THIRD_WATTS, max_relative = 1e-6);
    assert_eq!(floor(&[(0.0, 0.02), (0.0, 0.02)]).responses_ns, [50 * MS, 100 * MS]);
    // The second request needs all of its time at the top speed, so the first must be done when it comes.
    let outcome = floor(&[(0.0, 0.05 / 3.0), (0.05, 0.1)]);
    assert_relative_eq!(outcome.joules, 0.05 * THIRD_WATTS + 0.1 * TOP_WATTS, max_relative = 1e-6);
}

#[test]
fn built_in_loads_have_their_stated_means_and_follow_their_seeds() {
    let scaling = Scaling { duration: Some(secs(240)), ..Scaling::default() };
    for ((name, _), load) in
        workloads::BUILT_IN.into_iter().zip([0.25, 0.55, 0.34, 0.4, 0.35, 0.36, 1.0 / 6.0, 0.166, 0.42, 0.02])
    {
        let draw = |seed| workloads::built_in(name, seed, &scaling).unwrap();
        let first = draw(1);
        assert_relative_eq!(first.load().unwrap(), load, max_relative = 0.06);
        assert!(first == draw(1) && first != draw(2), "{name}");
    }
}

#[test]
fn a_timeline_changes_nothing_and_adds_up_to_the_load() {
    let (machine, config) = (profiles::lab(), Config::default());
    let workload =
        workloads::built_in("bursty", 1, &Scaling { duration: Some(secs(5)), ..Scaling::default() }).unwrap();
    let plain = Setup::new(&machine, &workload, &config);
    let watched = Setup { moment: Some(millis(50)), ..plain }.run(Contender::Ondemand);
    assert_eq!(watched.responses_ns, plain.run(Contender::Ondemand).responses_ns);
    let arrived: f64 = watched.timeline.iter().map(|moment| moment.load * 0.05).sum();
    assert_relative_eq!(arrived, workload.work().as_secs_f64(), max_relative = 1e-6);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(4), failure_persistence: None, ..ProptestConfig::with_cases(64) })]

    #[test]
    fn every_request_is_served_and_nobody_in_time_beats_the_floor(
        requests in prop::collection::vec((0..60u64, 0..20u64, prop::option::of(0..8u16)), 1..40),
        name in prop::sample::select(vec!["lab", "rk3399", "sm8250"]),
        threads in prop::sample::select(vec![1, 3, 96]),
        hop in prop::option::of(1..30u64),
        has_schedstat: bool,
        kernel in prop::sample::select(vec![V6_1, V6_12]),
        copies in prop::option::of(2..5usize),
        parts in 1..4u32,
        quota_cpus in prop::option::of(0.05..1.5),
        background in 0..3usize,
        real_time in prop::option::of(1..10u64),
    ) {
        let jobs = requests.iter().map(|&(at, work, cpu)| Job { arrival_ns: at * 10 * MS, work_ns: work * MS, cpu });
        let workload = Workload::new(jobs.collect(), Duration::ZERO).unwrap();
        let (mut machine, config) = (Machine { kernel, has_schedstat, ..profiles::named(name).unwrap() }, Config::default());
        if let Some(copies) = copies {
            machine = machine.with_cpus(copies, 2);
        }
        let server = Server { threads, hop: hop.map(millis), parts, part_wait: millis(2), quota_cpus };
        let real_time = real_time.map(|work| Periodic { work: millis(work), period: millis(10) });
        let neighbours = Neighbours { background, real_time, ..Neighbours::default() };
        let setup = Setup { server, neighbours, ..Setup::new(&machine, &workload, &config) };
        let floor = setup.run(Contender::Floor);
        prop_assert_eq!(floor.latency.late, 0.0);
        for contender in [Contender::Fluidfreq, Contender::Schedutil, Contender::Conservative, Contender::BestFixed] {
            let outcome = setup.run(contender);
            prop_assert!(workload.jobs().iter().zip(&outcome.responses_ns).all(|(job, &ns)| ns > job.work_ns));
            prop_assert!(outcome.latency.late > 0.0 || outcome.joules >= floor.joules * 0.9999, "{}", contender);
        }
    }
}
