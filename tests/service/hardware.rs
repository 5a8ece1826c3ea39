//! Hardware that does not simply run at the frequency asked for.

use nix::sys::signal::Signal::SIGTERM;
use serde_json::{Value, json};

use crate::check::report;
use crate::support::{Machine, eventually};

/// Its CPUs never idle, and each runs at `khz`.
fn busy_machine(cpus: usize, khz: &str) -> Machine {
    let machine = Machine::with_cpus(cpus);
    std::fs::remove_file(machine.path("proc/schedstat")).unwrap();
    machine.write("proc/loadavg", &format!("1 1 1 {}/141 14445", cpus + 1));
    (0..cpus).for_each(|policy| machine.set(policy, "scaling_cur_freq", khz));
    machine
}

fn status(machine: &Machine) -> Value {
    serde_json::from_str(&machine.run(&["status", "--json"]).stdout).unwrap()
}

fn findings(machine: &Machine) -> String {
    report(machine)["findings"].to_string()
}

#[test]
fn an_ignored_cap_is_reported_once_for_all_policies() {
    let machine = busy_machine(32, "1500000");
    (0..32).for_each(|policy| machine.use_firmware_driver(policy));
    machine.configure("limits.max_frequency = '1200MHz'");
    let mut daemon = machine.start();
    assert!(eventually(|| status(&machine)["health"] == "failing"), "{}", daemon.log());
    daemon.end(SIGTERM);
    assert_eq!(daemon.log().matches("requests have no effect: it runs at 1500 MHz").count(), 1, "{}", daemon.log());
    assert_eq!(daemon.log().matches("is saturated").count(), 1, "{}", daemon.log());
}

#[test]
fn throttling_is_called_by_its_name_and_is_no_loss_of_control() {
    let machine = busy_machine(1, "600000");
    let daemon = machine.start();
    daemon.await_log("the hardware is throttling: heat or a power limit holds it at 600 MHz");
    let status = status(&machine);
    assert_eq!((&status["health"], &status["verdict"]), (&json!("working"), &json!("saturated")));
    assert_eq!(status["policies"][0]["control"]["backlog_seconds"], Value::Null);
    assert!(machine.run(&["status"]).stdout.contains("Backlog    unknown"));
}

#[test]
fn the_firmwares_own_slowness_is_reported_as_such_and_the_minimum_is_never_written() {
    let machine = busy_machine(1, "600000");
    machine.use_firmware_driver(0);
    let daemon = machine.start();
    daemon.await_log("the firmware chooses 600 MHz even with the ceiling lifted");
    assert!(eventually(|| status(&machine)["policies"][0]["control"]["held_back_to_khz"] == 600_000));
    assert_eq!((&status(&machine)["problems"], &*machine.get(0, "scaling_min_freq")), (&json!([]), "408000"));
}

#[test]
fn policies_that_run_as_fast_as_their_neighbour_asks_are_decided_together() {
    let machine = busy_machine(2, "1800000");
    (0..2).for_each(|policy| machine.use_firmware_driver(policy));
    machine.set(1, "scaling_max_freq", "800000");
    let daemon = machine.start();
    daemon.await_log("policy0, policy1: the package seems to have one clock");
    assert!(!daemon.log().contains("no effect"), "{}", daemon.log());
}

#[test]
fn under_energy_aware_scheduling_schedutil_is_kept_below_a_ceiling() {
    let machine = Machine::with_cpus(2);
    machine.write("proc/sys/kernel/sched_energy_aware", "1");
    assert_eq!(report(&machine)["policies"][0]["backend"], "setspeed");
    for (cpu, capacity) in [(0, "400"), (1, "1024")] {
        machine.write(&format!("sys/devices/system/cpu/cpu{cpu}/cpu_capacity"), capacity);
    }
    assert!(findings(&machine).contains("energy-aware scheduling needs schedutil"));
    machine.pin_to(600);
    let (before, mut daemon) = (machine.snapshot("sys"), machine.start());
    machine.await_value(1, "scaling_max_freq", "600000");
    assert_eq!([0, 1].map(|policy| machine.get(policy, "scaling_governor")), ["schedutil"; 2]);
    assert_eq!((daemon.end(SIGTERM), machine.snapshot("sys")), (Some(0), before));
}

#[test]
fn check_names_what_no_policy_shows() {
    let machine = Machine::with_cpus(1);
    machine.set(0, "scaling_driver", "acpi-cpufreq");
    for (file, line) in [("intel_pstate/max_perf_pct", "100"), ("isolated", ""), ("cpufreq/boost", "0")] {
        machine.write(&format!("sys/devices/system/cpu/{file}"), line);
    }
    let words = ["max_perf_pct caps every CPU at 20%", "isolated CPUs 2-3", "1800 MHz, boosts"];
    assert_eq!(words.map(|it| findings(&machine).contains(it)), [false; 3]);
    for (file, line) in [("intel_pstate/max_perf_pct", "20"), ("isolated", "2-3"), ("cpufreq/boost", "1")] {
        machine.write(&format!("sys/devices/system/cpu/{file}"), line);
    }
    assert_eq!(words.map(|it| findings(&machine).contains(it)), [true; 3]);

    let without_driver = Machine::with_cpus(0);
    without_driver.write("sys/bus/scmi_protocol/uevent", "");
    assert!(findings(&without_driver).contains("modprobe scmi-cpufreq"));
}
