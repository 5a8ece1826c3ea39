//! What it costs to be awake, and to rest.

use approx::assert_relative_eq;

use super::scenario::{Scenario, millis, secs};
use crate::config::{Config, Observer};
use crate::sim::setup::Setup;
use crate::sim::{Contender, KernelVersion, Machine, profiles};
use crate::trace::{Job, Workload};
use crate::units::KiloHertz;

fn server(cpus: usize) -> Machine {
    Machine { awake_watts: 10.0, ..profiles::lab_with(KernelVersion::V6_12).with_cpus(cpus, 1) }
}

#[test]
fn it_is_charged_once_for_however_many_cpus() {
    let alone = Scenario::seeded(1).machine(server(2)).on_cpu(0).request(secs(1));
    let [one, two] =
        [alone.run_under(Contender::Performance), alone.on_cpu(1).request(secs(1)).run_under(Contender::Performance)];
    assert_relative_eq!(one.outcome.joules, 10.0 + 1.13, max_relative = 0.001);
    assert_relative_eq!(two.outcome.joules, 10.0 + 2.0 * 1.13, max_relative = 0.001);
}

#[test]
fn a_machine_that_can_sleep_hurries_and_one_that_cannot_does_not() {
    let light = Scenario::seeded(1).machine(server(16)).thread_per_request().load(0.2, secs(20));
    let [ours, top, slow] = [Contender::Fluidfreq, Contender::Performance, Contender::Fixed(KiloHertz(816_000))]
        .map(|contender| light.run_under(contender).outcome.joules);
    assert!(ours < 1.02 * top && top < 0.6 * slow, "{ours} {top} {slow}");

    let busy = Scenario::seeded(1).machine(server(16)).thread_per_request().load(5.0, secs(10));
    let [ours, top] = [Contender::Fluidfreq, Contender::Performance].map(|it| busy.run_under(it).outcome.joules);
    assert!(ours < 0.9 * top, "{ours} {top}");
}

#[test]
fn a_rest_whose_samples_are_skipped_costs_what_it_would_have() {
    let jobs = [0, 200_000_000_000].map(|arrival_ns| Job { arrival_ns, work_ns: 2_000_000, cpu: None });
    let (workload, machine) = (Workload::new(jobs.into(), secs(300)).unwrap(), profiles::lab());
    for observer in [Observer::Events, Observer::Procfs] {
        let mut config = Config::default();
        config.control.observer = observer;
        // Short moments in a timeline break the rest up, so that no sample is skipped.
        let [skipping, whole] = [None, Some(millis(900))]
            .map(|moment| Setup { moment, ..Setup::new(&machine, &workload, &config) }.run(Contender::Fluidfreq));
        // The few plans that are solved as the estimates fade are fewer too.
        assert_relative_eq!(skipping.joules, whole.joules, max_relative = 0.03);
        assert_eq!(skipping.responses_ns, whole.responses_ns);
        assert_eq!(skipping.daemon.unwrap().samples, whole.daemon.unwrap().samples);
    }
}
