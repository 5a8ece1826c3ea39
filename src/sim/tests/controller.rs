//! Named, seeded scenarios that guard the controller. The target is 99% of requests within 100 ms.

use super::scenario::{Run, Scenario, millis, secs};
use crate::config::Observer;
use crate::control::Verdict;
use crate::sim::{Contender, Machine, profiles};

const ALLOWED_LATE: f64 = 0.01;
const TOP_MHZ: f64 = 1800.0;
const OBSERVERS: [Observer; 2] = [Observer::Events, Observer::Procfs];

/// The same load from one serving thread and with a thread for each request, under each observer.
fn every_way(scenario: impl Fn() -> Scenario) -> impl Iterator<Item = Scenario> {
    OBSERVERS.map(|it| [scenario().observer(it), scenario().observer(it).thread_per_request()]).into_iter().flatten()
}

fn share_of_energy(run: &Run, scenario: &Scenario, rival: Contender) -> f64 {
    run.outcome.joules / scenario.run_under(rival).outcome.joules
}

#[test]
fn a_step_up_is_followed_without_breaking_the_target() {
    for scenario in every_way(|| Scenario::seeded(1).load(0.15, secs(15)).load(0.6, secs(15))) {
        let run = scenario.run();
        assert!(run.mean_mhz(0, secs(10)..secs(15)) < 0.5 * TOP_MHZ, "{run}");
        assert!(run.mean_mhz(0, secs(15)..secs(16)) > 0.6 * TOP_MHZ, "{run}");
        let after = run.latency(secs(15)..secs(30));
        assert!(after.late <= ALLOWED_LATE, "after the step: {after:?}\n{run}");
    }
}

#[test]
fn a_step_down_is_followed_within_seconds() {
    for scenario in every_way(|| Scenario::seeded(2).load(0.6, secs(15)).load(0.15, secs(15))) {
        let run = scenario.run();
        assert!(run.mean_mhz(0, secs(20)..secs(25)) < 0.5 * TOP_MHZ, "{run}");
        assert!(run.outcome.latency.late <= ALLOWED_LATE, "{run}");
    }
}

#[test]
fn overload_runs_at_the_top_and_recovery_saves_again() {
    for scenario in every_way(|| Scenario::seeded(3).load(0.25, secs(10)).load(1.3, secs(3)).load(0.25, secs(27))) {
        let run = scenario.run();
        let lost = (1.0 - run.mean_mhz(0, secs(10)..secs(11)) / TOP_MHZ) * 1000.0;
        assert!(lost <= 100.0, "lost {lost:.0} ms on the way to the top\n{run}");
        assert!(run.mean_mhz(0, millis(10_200)..millis(13_500)) > 0.999 * TOP_MHZ, "{run}");
        assert!(run.latency(secs(15)..secs(40)).late <= ALLOWED_LATE, "{run}");
        assert!(run.mean_mhz(0, secs(30)..secs(40)) < 0.6 * TOP_MHZ, "{run}");
    }
}

#[test]
fn long_idleness_is_slept_through_and_the_next_burst_is_on_time() {
    let samples = |run: &Run| run.outcome.daemon.as_ref().unwrap().samples;
    for (observer, wake_ups_per_sec, longest) in
        [(Observer::Events, 1, millis(115)), (Observer::Procfs, 10, millis(180))]
    {
        let after = |idle| Scenario::seeded(4).observer(observer).load(0.02, secs(5)).idle(idle);
        let (short, long) = (after(secs(10)).run(), after(secs(70)).run());
        assert!(samples(&long) - samples(&short) <= 60 * wake_ups_per_sec, "{observer:?}\n{long}");

        // The work may come at any point of the sampler's sleep.
        for phase in (0..250).step_by(25).map(millis) {
            let run = after(secs(20) + phase).request(millis(80)).idle(secs(1)).run();
            assert!(run.latency(secs(25)..secs(27)).mean <= longest, "{observer:?}, {phase:?} into the sleep\n{run}");
        }
    }
}

#[test]
fn a_load_under_a_quota_gets_a_speed_at_which_it_fits() {
    for scenario in every_way(|| Scenario::seeded(9).quota(0.5).load(0.25, secs(30))) {
        let run = scenario.run();
        assert!(run.outcome.latency.late <= ALLOWED_LATE, "{run}");
        assert!(share_of_energy(&run, &scenario, Contender::Performance) < 0.9, "{run}");
    }
}

#[test]
fn quotas_of_any_size_are_fitted_into_under_any_target() {
    for (seed, (cpus, load)) in (20..).zip([(0.2, 0.08), (0.5, 0.1), (0.5, 0.3), (0.8, 0.4)]) {
        for (latency, size) in [(50, 1), (100, 1), (100, 5), (500, 5)].map(|(a, b)| (millis(a), millis(b))) {
            let target = || Scenario::seeded(seed).configure(|config| config.target.latency = latency);
            for scenario in every_way(|| target().quota(cpus).size(size).load(load, 300 * latency)) {
                let (run, at_top) = (scenario.run(), scenario.run_under(Contender::Performance));
                let limit = ALLOWED_LATE.max(2.0 * at_top.outcome.latency.late);
                assert!(run.outcome.latency.late <= limit, "{load} of {cpus}, {size:?} in {latency:?}\n{run}");
            }
        }
    }
}

#[test]
fn a_load_that_no_speed_fits_into_its_quota_is_not_said_to_be_held() {
    for scenario in every_way(|| Scenario::seeded(10).quota(0.2).load(0.25, secs(10))) {
        let run = scenario.run();
        assert_ne!(run.outcome.daemon.as_ref().unwrap().reports[0].verdict, Verdict::Held, "{run}");
        assert!(run.mean_mhz(0, secs(2)..secs(10)) > 0.99 * TOP_MHZ, "{run}");
    }
}

#[test]
fn a_request_in_parts_loses_its_budget_once() {
    let scenario = Scenario::seeded(11).thread_per_request().in_parts(6, millis(10)).load(0.25, secs(30));
    let run = scenario.run();
    assert!(run.outcome.latency.late <= ALLOWED_LATE, "{run}");
    assert!(share_of_energy(&run, &scenario, Contender::Schedutil) < 1.0, "{run}");
}

#[test]
fn a_closed_loop_of_short_runs_and_waits_keeps_most_of_its_pace() {
    let scenario = Scenario::seeded(12).in_parts(500, millis(1)).idle(secs(2)).request(millis(500)).idle(secs(3));
    let (run, at_top) = (scenario.run(), scenario.run_under(Contender::Performance));
    assert!(run.outcome.latency.mean <= at_top.outcome.latency.mean.mul_f64(1.25), "{run}");
}

#[test]
fn real_time_work_gets_the_top_step_and_a_rare_run_does_not_keep_it() {
    let beside = |work, period| Scenario::seeded(13).real_time(millis(work), millis(period)).load(0.1, secs(10)).run();
    let (audio, rare) = (beside(3, 5), beside(1, 1000));
    assert_eq!(audio.outcome.real_time_skipped, 0.0, "{audio}");
    assert!(rare.mean_mhz(0, secs(2)..secs(10)) < 0.4 * TOP_MHZ, "{rare}");
}

#[test]
fn a_task_hopping_among_four_cpus_is_not_taken_for_four_light_ones() {
    for (per_policy, observer) in [4, 1].into_iter().flat_map(|cpus| OBSERVERS.map(|observer| (cpus, observer))) {
        let machine = || Scenario::seeded(5).observer(observer).cpus(4, per_policy).hopping(millis(20));
        let computation = machine().load(0.1, secs(5)).idle(secs(1)).request(secs(2)).idle(secs(3)).run();
        let response = computation.latency(secs(6)..secs(7)).mean;
        assert!(response <= millis(2150), "{per_policy} to a clock: took {response:?}\n{computation}");

        let scenario = machine().load(0.5, secs(20));
        let run = scenario.run();
        assert!(run.outcome.latency.late <= ALLOWED_LATE, "{per_policy} to a clock\n{run}");
        assert!(share_of_energy(&run, &scenario, Contender::Performance) < 0.9, "{per_policy} to a clock\n{run}");
    }
}

#[test]
fn one_busy_cpu_among_idle_ones_sets_their_shared_clock_and_no_other() {
    let busy_third = |per_policy| Scenario::seeded(6).cpus(4, per_policy).on_cpu(2).load(0.55, secs(20));
    for scenario in [busy_third(4), busy_third(1)] {
        let run = scenario.run();
        assert!(run.outcome.latency.late <= ALLOWED_LATE, "{run}");
        assert!(share_of_energy(&run, &scenario, Contender::Schedutil) < 1.0, "{run}");
    }
    let run = busy_third(1).run();
    assert!(run.mean_mhz(2, secs(5)..secs(20)) > 0.55 * TOP_MHZ, "{run}");
    assert!([1, 3].into_iter().all(|idle| run.mean_mhz(idle, secs(5)..secs(10)) < 0.5 * TOP_MHZ), "{run}");
}

#[test]
fn the_target_holds_on_a_kernel_without_schedstat() {
    let machine = Machine { has_schedstat: false, ..profiles::lab() };
    let scenario = Scenario::seeded(7).machine(machine).observer(Observer::Procfs).size(millis(3)).load(0.35, secs(20));
    let run = scenario.run();
    assert!(run.outcome.latency.late <= ALLOWED_LATE, "{run}");
    assert!(share_of_energy(&run, &scenario, Contender::Performance) < 0.85, "{run}");
}

#[test]
fn the_configured_limits_are_never_left() {
    let limit = |mhz: u32| Some(crate::units::KiloHertz(mhz * 1000));
    let scenario = Scenario::seeded(8).load(0.05, secs(5)).load(0.9, secs(3)).configure(|config| {
        (config.limits.min_frequency, config.limits.max_frequency) = (limit(800), limit(1500));
    });
    let run = scenario.run();
    let used: Vec<usize> = (0..8).filter(|&step| !run.outcome.busy[0][step].is_zero()).collect();
    assert!(used[0] >= 2 && used.last() == Some(&5), "{used:?}\n{run}");
}
