//! The machine changes under a running daemon.

use std::fs;

use nix::sys::signal::Signal::{SIGKILL, SIGTERM};

use crate::support::{Daemon, Machine};

#[test]
fn another_governor_makes_it_step_back_once_and_is_left_at_exit() {
    let machine = Machine::with_cpus(3);
    machine.use_firmware_driver(1);
    machine.pin_to(600);
    let mut daemon = machine.start();
    machine.set(0, "scaling_governor", "ondemand");
    machine.set(1, "scaling_governor", "performance");
    daemon.await_log("chose the ondemand governor");
    machine.await_value(1, "scaling_max_freq", "1800000");
    // Two more surveys, each seen by its repair of the policy that is still governed.
    for _ in 0..2 {
        machine.set(2, "scaling_setspeed", "0");
        machine.await_value(2, "scaling_setspeed", "600000");
    }
    daemon.end(SIGTERM);
    assert_eq!(daemon.log().matches("chose the ondemand governor").count(), 1);
    assert_eq!([0, 1, 2].map(|it| machine.get(it, "scaling_governor")), ["ondemand", "performance", "schedutil"]);
}

#[test]
fn it_governs_again_when_its_governor_is_written_back_and_names_the_rival() {
    let machine = Machine::with_cpus(1);
    machine.pin_to(600);
    let mut daemon = machine.start();
    machine.write("usr/lib/udev/rules.d/60-x.rules", "KERNEL==\"cpu*\", ATTR{cpufreq/scaling_governor}=\"ondemand\"");
    machine.set(0, "scaling_governor", "ondemand");
    daemon.await_log("the udev rule 60-x.rules writes a governor");
    machine.set(0, "scaling_setspeed", "1800000");
    machine.set(0, "scaling_governor", "userspace");
    machine.await_value(0, "scaling_setspeed", "600000");
    machine.set(0, "scaling_governor", "performance");
    assert_eq!((daemon.end(SIGTERM), &*machine.get(0, "scaling_governor")), (Some(0), "performance"));
    machine.set(0, "scaling_governor", "userspace");
    assert_eq!(machine.run(&["restore"]).stdout, "policy0: restored schedutil\n");
}

#[test]
fn a_cap_is_planned_inside_and_never_written_back() {
    let machine = Machine::with_cpus(1);
    machine.set(0, "scaling_max_freq", "1008000");
    machine.pin_to(1608);
    let mut daemon = machine.start();
    machine.await_value(0, "scaling_setspeed", "1008000");
    machine.set(0, "scaling_max_freq", "1800000");
    machine.await_value(0, "scaling_setspeed", "1608000");
    daemon.await_log("using the full range");
    daemon.end(SIGTERM);
    assert_eq!(machine.get(0, "scaling_max_freq"), "1800000");
}

#[test]
fn limits_set_during_a_run_are_obeyed_and_survive_a_kill() {
    let machine = Machine::with_cpus(1);
    machine.use_firmware_driver(0);
    machine.pin_to(1600);
    let mut daemon = machine.start();
    machine.set(0, "scaling_max_freq", "1100000");
    machine.set(0, "scaling_min_freq", "700000");
    daemon.await_log("planning within 700 to 1100 MHz");
    assert_eq!(machine.get(0, "scaling_max_freq"), "1100000");
    daemon.end(SIGKILL);
    machine.run(&["restore"]);
    assert_eq!(["scaling_min_freq", "scaling_max_freq"].map(|file| machine.get(0, file)), ["700000", "1100000"]);
}

#[test]
fn policies_that_appear_or_return_are_governed() {
    let machine = Machine::with_cpus(2);
    machine.set(1, "affected_cpus", "");
    machine.pin_to(600);
    let mut daemon = machine.start();
    assert_eq!(machine.get(1, "scaling_governor"), "schedutil");
    machine.set(1, "affected_cpus", "1");
    machine.add_policy(&[4, 5]);
    machine.write_counters(6, 0, 0);
    machine.await_value(1, "scaling_setspeed", "600000");
    machine.await_value(4, "scaling_setspeed", "600000");

    machine.set(0, "affected_cpus", "");
    daemon.await_log("policy0: its CPUs are offline");
    machine.set(0, "scaling_setspeed", "408000");
    machine.set(0, "affected_cpus", "0");
    machine.await_value(0, "scaling_setspeed", "600000");
    daemon.end(SIGTERM);
    assert_eq!([0, 1, 4].map(|policy| machine.get(policy, "scaling_governor")), ["schedutil"; 3]);
}

#[test]
fn a_new_driver_is_taken_over_and_gets_its_own_settings_back() {
    let machine = Machine::with_cpus(1);
    machine.pin_to(600);
    let mut daemon = machine.start();
    fs::rename(machine.path(&Machine::attribute(0, "")), machine.path("old")).unwrap();
    daemon.await_log("the policy is gone");
    let other = Machine::with_cpus(1);
    other.use_firmware_driver(0);
    fs::rename(other.path(&Machine::attribute(0, "")), machine.path(&Machine::attribute(0, ""))).unwrap();
    machine.await_value(0, "scaling_max_freq", "600000");
    assert_eq!(daemon.end(SIGTERM), Some(0));
    assert_eq!(["scaling_governor", "scaling_max_freq"].map(|file| machine.get(0, file)), ["performance", "1800000"]);
}

#[test]
fn an_unreadable_procfs_is_reported_and_outlived() {
    let machine = Machine::with_cpus(1);
    let mut daemon = machine.start();
    machine.write("proc/schedstat", "rubbish");
    daemon.await_log("running fast, as the load cannot be seen");
    assert_eq!(daemon.end(SIGTERM), Some(0));
}

#[test]
fn policies_on_one_clock_are_decided_together() {
    let machine = Machine::with_cpus(5);
    for cpu in [0, 1] {
        machine.set(cpu, "freqdomain_cpus", "0 1");
        machine.write(&format!("sys/devices/system/cpu/cpu{}/topology/thread_siblings_list", cpu + 2), "2-3");
    }
    let log = machine.path("log");
    let mut command = machine.command(&["run", "--verbose"]);
    let daemon = Daemon::spawn(command.stderr(fs::File::create(&log).unwrap()), log);
    for subject in ["policy0, policy1", "policy2, policy3", "INFO policy4"] {
        daemon.await_log(&format!("{subject}: set "));
    }
}

#[test]
fn a_policy_that_cannot_be_governed_is_left_alone_and_the_rest_go_on() {
    let machine = Machine::with_cpus(5);
    machine.remove(0, "scaling_governor");
    machine.set(1, "scaling_available_frequencies", "600000");
    machine.remove(2, "scaling_available_frequencies");
    machine.set(2, "cpuinfo_max_freq", "<unknown>");
    machine.use_firmware_driver(3);
    machine.set(3, "scaling_min_freq", "\u{1b}[31m");
    let before = machine.snapshot("sys");
    let mut daemon = machine.start();
    for policy in 0..4 {
        daemon.await_log(&format!("policy{policy}: left alone: it"));
    }
    let changed = machine.snapshot("sys").into_iter().filter(|(path, text)| before[path] != *text);
    assert!(changed.map(|(path, _)| path).all(|path| path.parent().unwrap().ends_with("policy4")));
    assert_eq!(machine.get(4, "scaling_governor"), "userspace");
    assert_eq!(daemon.end(SIGTERM), Some(0));
    assert!(!daemon.log().contains('\u{1b}'));
}
