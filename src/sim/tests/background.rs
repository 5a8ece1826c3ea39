//! Work without a deadline, beside work that has one.

use super::scenario::{Scenario, millis, secs};
use crate::config::{Background, Observer};
use crate::sim::{Contender, KernelVersion};

fn beside_a_niced_task(seed: u64, observer: Observer, background: Background) -> Scenario {
    let scenario = Scenario::seeded(seed).kernel(KernelVersion::V6_12).observer(observer).thread_per_request();
    scenario.configure(|config| config.control.background = Some(background)).background(1, 19)
}

#[test]
fn alone_it_runs_at_the_cheapest_step_and_only_if_asked_to() {
    for observer in [Observer::Events, Observer::Procfs] {
        for (background, mhz) in [(Background::Efficient, 600.0), (Background::Normal, 1800.0)] {
            let run = beside_a_niced_task(1, observer, background).request(millis(1)).idle(secs(10)).run();
            assert!((run.mean_mhz(0, secs(3)..secs(10)) - mhz).abs() < 30.0, "{run}");
        }
    }
}

#[test]
fn other_work_keeps_its_target_for_far_less_energy() {
    for observer in [Observer::Events, Observer::Procfs] {
        for (seed, (cpus, per_policy), load) in
            [(1, (1, 1), 0.35), (2, (1, 1), 0.1), (3, (4, 4), 1.0), (4, (4, 1), 1.0)]
        {
            let scenario = beside_a_niced_task(seed, observer, Background::Efficient).cpus(cpus, per_policy);
            let scenario = scenario.background(cpus, 19).size(millis(3)).load(load, secs(30));
            let (run, rival) = (scenario.run(), scenario.run_under(Contender::Schedutil));
            let share = run.outcome.joules / rival.outcome.joules;
            assert!(run.outcome.latency.late <= 0.01 && share < 0.5, "{share} of schedutil's energy: {run}");
        }
    }
}

#[test]
fn a_computation_beside_it_still_gets_the_top_step() {
    for observer in [Observer::Events, Observer::Procfs] {
        let scenario = beside_a_niced_task(1, observer, Background::Efficient).idle(secs(5));
        let run = scenario.request(secs(3)).idle(secs(10)).run();
        assert!(run.latency(secs(5)..secs(6)).mean < millis(3300), "{run}");
        assert!(run.mean_mhz(0, secs(12)..secs(15)) < 700.0, "{run}");
    }
}
