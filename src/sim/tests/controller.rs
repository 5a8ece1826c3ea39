//! Named, seeded scenarios that guard the controller. The target is 99% of requests within 100 ms.

use super::scenario::{Run, Scenario, millis, secs};
use crate::sim::{Contender, Machine, profiles};

const ALLOWED_LATE: f64 = 0.01;
const TOP_MHZ: f64 = 1800.0;

/// The same load from one serving thread, and with a thread for each request.
fn both_ways(scenario: impl Fn() -> Scenario) -> [Scenario; 2] {
    [scenario(), scenario().thread_per_request()]
}

fn share_of_energy(run: &Run, scenario: &Scenario, rival: Contender) -> f64 {
    run.outcome.joules / scenario.run_under(rival).outcome.joules
}

#[test]
fn a_step_up_is_followed_without_breaking_the_target() {
    for scenario in both_ways(|| Scenario::seeded(1).load(0.15, secs(15)).load(0.6, secs(15))) {
        let run = scenario.run();
        assert!(run.mean_mhz(0, secs(10)..secs(15)) < 0.5 * TOP_MHZ, "{run}");
        assert!(run.mean_mhz(0, secs(15)..secs(16)) > 0.6 * TOP_MHZ, "{run}");
        let after = run.latency(secs(15)..secs(30));
        assert!(after.late <= ALLOWED_LATE, "after the step: {after:?}\n{run}");
    }
}

#[test]
fn a_step_down_is_followed_within_seconds() {
    for scenario in both_ways(|| Scenario::seeded(2).load(0.6, secs(15)).load(0.15, secs(15))) {
        let run = scenario.run();
        assert!(run.mean_mhz(0, secs(20)..secs(25)) < 0.5 * TOP_MHZ, "{run}");
        assert!(run.outcome.latency.late <= ALLOWED_LATE, "{run}");
    }
}

#[test]
fn overload_runs_at_the_top_and_recovery_saves_again() {
    for scenario in both_ways(|| Scenario::seeded(3).load(0.25, secs(10)).load(1.3, secs(3)).load(0.25, secs(27))) {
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
    let after = |idle| Scenario::seeded(4).load(0.2, secs(5)).idle(idle);
    let (short, long) = (after(secs(10)).run(), after(secs(70)).run());
    assert!(samples(&long) - samples(&short) <= 600, "over ten wake-ups a second\n{long}");

    // The work may come at any point of the sampler's sleep.
    for phase in (0..250).step_by(25).map(millis) {
        let run = after(secs(20) + phase).request(millis(80)).idle(secs(1)).run();
        assert!(run.latency(secs(25)..secs(27)).mean <= millis(180), "{phase:?} into the sleep\n{run}");
    }
}

#[test]
fn a_task_hopping_among_four_cpus_is_not_taken_for_four_light_ones() {
    for per_policy in [4, 1] {
        let machine = || Scenario::seeded(5).cpus(4, per_policy).hopping(millis(20));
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
    let scenario = Scenario::seeded(7).machine(machine).size(millis(3)).load(0.35, secs(20));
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
