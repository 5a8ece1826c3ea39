//! The scheduler, task by task, and what procfs shows of it.

use approx::assert_relative_eq;

use super::scheduler::Kernel;
use super::task::{Attributes, Class, Demand, TaskId};
use crate::machine::SchedCounters;
use crate::sim::machine::KernelVersion::{V6_1, V6_12};
use crate::sim::profiles::{lab, lab_with};
use crate::sim::time::{NEVER, Nanos};

const MS: Nanos = 1_000_000;
const ENDLESS: Demand = Demand::Time(NEVER);
const FAIR: Attributes = Attributes { class: Class::Fair { nice: 0 }, cgroup: None, pinned_to: None };

fn real_time(priority: u8) -> Attributes {
    Attributes { class: Class::RealTime { priority }, ..FAIR }
}

fn pinned_to(cpu: usize) -> Attributes {
    Attributes { pinned_to: Some(cpu), ..FAIR }
}

fn spawn_on(kernel: &mut Kernel, attributes: Attributes, cpu: usize) -> TaskId {
    let task = kernel.spawn(attributes);
    while kernel.cpu_of(task) != cpu {
        kernel.hop(task);
    }
    task
}

fn start(kernel: &mut Kernel, attributes: Attributes, demand: Demand) -> TaskId {
    let task = spawn_on(kernel, attributes, attributes.pinned_to.unwrap_or(0));
    kernel.assign(task, demand);
    task
}

/// Lets the kernel run until `until`, putting tasks to sleep as they finish. Gives who did, and when.
fn advance(kernel: &mut Kernel, until: Nanos) -> Vec<(TaskId, Nanos)> {
    let mut finished = Vec::new();
    while kernel.next_event() <= until {
        kernel.now = kernel.next_event();
        if let Some(task) = kernel.handle_event() {
            kernel.sleep(task);
            finished.push((task, kernel.now));
        }
    }
    kernel.now = until;
    finished
}

fn schedstat(kernel: &mut Kernel) -> SchedCounters {
    kernel.counters(0, false).sched.unwrap()
}

#[test]
fn schedstat_stands_still_while_one_task_runs_and_ticks_are_truncated() {
    for machine in [V6_1, V6_12].map(lab_with) {
        let mut kernel = Kernel::new(&machine, false);
        advance(&mut kernel, 19 * MS);
        start(&mut kernel, FAIR, Demand::Work(100 * MS));
        advance(&mut kernel, 69 * MS);
        assert_eq!(schedstat(&mut kernel), SchedCounters { run_ns: 0, wait_ns: 0, switches: 1 });
        assert_eq!(kernel.counters(0, true).ticks.map(|ticks| (ticks.idle, ticks.busy)), Some((1, 4)));

        start(&mut kernel, real_time(1), Demand::Time(MS));
        assert_eq!(schedstat(&mut kernel), SchedCounters { run_ns: 50 * MS, wait_ns: 0, switches: 2 });
        advance(&mut kernel, 70 * MS);
        assert_eq!(schedstat(&mut kernel), SchedCounters { run_ns: 51 * MS, wait_ns: MS, switches: 3 });
        assert_eq!(kernel.counters(0, false).ticks, None);
    }
}

#[test]
fn the_old_frequency_holds_through_the_switching_delay() {
    let mut machine = lab();
    machine.clusters[0].switch_delay = std::time::Duration::from_millis(3);
    let mut kernel = Kernel::new(&machine, false);
    start(&mut kernel, FAIR, Demand::Work(5 * MS));
    kernel.set_step(0, 1);
    advance(&mut kernel, 20 * MS);
    assert_eq!([7, 1].map(|step| kernel.clocks[0].busy_ns[step].div_ceil(1000)), [3000, 6000]);
}

#[test]
fn a_task_that_sleeps_ahead_of_its_share_counts_as_runnable_until_the_other_has_caught_up() {
    let runnable_over_time = |version| {
        let machine = lab_with(version);
        let mut kernel = Kernel::new(&machine, false);
        start(&mut kernel, FAIR, Demand::Work(MS));
        start(&mut kernel, FAIR, ENDLESS);
        [MS / 2, 2 * MS, 6 * MS].map(|at| {
            advance(&mut kernel, at);
            kernel.runnable()
        })
    };
    assert_eq!([V6_1, V6_12].map(runnable_over_time), [[2, 1, 1], [2, 2, 1]]);
}

#[test]
fn a_throttled_cpu_looks_idle_and_reports_the_wait_only_afterwards() {
    for machine in [V6_1, V6_12].map(lab_with) {
        let mut kernel = Kernel::new(&machine, false);
        let cgroup = Some(kernel.add_cgroup(0.3));
        start(&mut kernel, Attributes { cgroup, ..FAIR }, ENDLESS);
        advance(&mut kernel, 99 * MS);
        // The first tick after 30 ms finds the quota spent.
        let ran = 33_370_000;
        assert_eq!((kernel.runnable(), kernel.idle_ns(0)), (0, 99 * MS - ran));
        assert_eq!(schedstat(&mut kernel), SchedCounters { run_ns: ran, wait_ns: 0, switches: 1 });
        advance(&mut kernel, 101 * MS);
        assert_eq!((kernel.runnable(), schedstat(&mut kernel).wait_ns), (1, 100 * MS - ran));
    }
}

#[test]
fn real_time_tasks_run_by_priority_and_then_in_order() {
    let machine = lab_with(V6_12);
    let mut kernel = Kernel::new(&machine, false);
    let [fair, low, high, second] =
        [FAIR, real_time(1), real_time(50), real_time(50)].map(|kind| start(&mut kernel, kind, Demand::Time(10 * MS)));
    assert_eq!(advance(&mut kernel, 50 * MS), [(high, 10 * MS), (second, 20 * MS), (low, 30 * MS), (fair, 40 * MS)]);
}

#[test]
fn an_endless_real_time_task_leaves_fair_ones_a_twentieth() {
    let machine = lab_with(V6_12);
    let mut kernel = Kernel::new(&machine, false);
    start(&mut kernel, real_time(50), ENDLESS);
    start(&mut kernel, FAIR, Demand::Work(NEVER));
    advance(&mut kernel, 10_010 * MS);
    assert_relative_eq!(kernel.served_ns, 500e6, max_relative = 0.05);
}

#[test]
fn a_real_time_task_leaves_its_cpu_to_another_but_not_to_a_fair_one() {
    let machine = lab_with(V6_12).with_cpus(3, 1);
    let mut kernel = Kernel::new(&machine, false);
    let tasks = [FAIR, real_time(1), real_time(1)].map(|kind| start(&mut kernel, kind, ENDLESS));
    assert_eq!(tasks.map(|task| kernel.cpu_of(task)), [0, 0, 1]);
}

#[test]
fn a_waking_task_takes_the_next_idle_cpu_unless_the_machine_is_too_full_to_look() {
    let cpu_after = |busy_for| {
        let machine = lab_with(V6_12).with_cpus(4, 1);
        let mut kernel = Kernel::new(&machine, false);
        for cpu in 0..3 {
            start(&mut kernel, pinned_to(cpu), ENDLESS);
        }
        advance(&mut kernel, busy_for);
        let task = start(&mut kernel, FAIR, ENDLESS);
        let woke_on = kernel.cpu_of(task);
        advance(&mut kernel, busy_for + 50 * MS);
        (woke_on, kernel.cpu_of(task))
    };
    // In the second case it queues, until the idle CPU pulls it.
    assert_eq!([MS, 500 * MS].map(cpu_after), [(3, 3), (0, 3)]);
}

#[test]
fn busy_cpus_even_out_their_queues() {
    let machine = lab_with(V6_12).with_cpus(2, 1);
    let mut kernel = Kernel::new(&machine, false);
    let running = [0, 1, 0, 0, 0, 0].map(|cpu| spawn_on(&mut kernel, FAIR, cpu));
    running.into_iter().for_each(|task| kernel.assign(task, ENDLESS));
    let on_first = |kernel: &Kernel| running.iter().filter(|&&task| kernel.cpu_of(task) == 0).count();
    assert_eq!(on_first(&kernel), 5);
    advance(&mut kernel, 1000 * MS);
    assert_eq!(on_first(&kernel), 3);
}

#[test]
fn an_idle_cpus_utilisation_stays_stale_until_a_busy_one_has_it_aged() {
    let machine = lab_with(V6_12).with_cpus(2, 2);
    let mut kernel = Kernel::new(&machine, true);
    start(&mut kernel, pinned_to(0), Demand::Work(300 * MS));
    advance(&mut kernel, 600 * MS);
    assert!(kernel.utilisation(0) > 0.99);
    start(&mut kernel, pinned_to(1), ENDLESS);
    advance(&mut kernel, 605 * MS);
    assert!(kernel.utilisation(0) < 0.01);
}
