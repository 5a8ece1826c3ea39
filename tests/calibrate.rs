//! `calibrate` on machines made of ordinary files. Its accuracy is tested in `tests/lab`.

pub mod support;

use std::fs;

use nix::sched::sched_getaffinity;
use nix::sys::signal::Signal::{SIGHUP, SIGINT, SIGKILL, SIGTERM, SIGTSTP};
use nix::unistd::Pid;
use support::{Daemon, Ended, Machine, beside};

const QUICKLY: [&str; 3] = ["calibrate", "--step-time", "100ms"];
const SENSOR: &str = "sys/class/hwmon/hwmon0/power1_input";

/// A machine with a power sensor and one policy, on a CPU that this test may use.
fn machine() -> (Machine, usize) {
    let allowed = sched_getaffinity(Pid::from_raw(0)).unwrap();
    let cpu = (0..).find(|&cpu| allowed.is_set(cpu).unwrap()).unwrap();
    let machine = Machine::with_cpus(0);
    machine.add_policy(&[cpu]);
    machine.set(cpu, "scaling_available_frequencies", "600000 1200000 1800000");
    machine.write("sys/class/hwmon/hwmon0/name", "ina226");
    machine.write(SENSOR, "1000000");
    machine.configure("");
    (machine, cpu)
}

/// Calibrates while `hardware` is called again and again.
fn calibrate_with(machine: &Machine, hardware: impl Fn() + Sync) -> Ended {
    beside(|_| hardware(), || machine.run(&QUICKLY))
}

/// Starts a calibration, and waits until it has pinned the policy.
fn start(machine: &Machine, cpu: usize, step_time: &str) -> Daemon {
    let running = machine.spawn(&["calibrate", "--step-time", step_time], "log");
    machine.await_value(cpu, "scaling_setspeed", "600000");
    running
}

#[test]
fn it_prints_a_drop_in_that_reads_back_and_leaves_the_machine_as_it_was() {
    let (machine, cpu) = machine();
    let before = machine.snapshot("sys/devices");
    let ended = calibrate_with(&machine, || {
        if let Ok(khz) = machine.get(cpu, "scaling_setspeed").parse::<u64>() {
            machine.write(SENSOR, &khz.to_string());
        }
    });
    assert_eq!(ended.status, Some(0), "{ended:?}");
    assert!(ended.stdout.starts_with("# fluidfreq calibrate, format version 2\n"), "{ended:?}");
    assert!(ended.stderr.contains(&format!("[4/4] policy{cpu} at 1800 MHz: ")), "{ended:?}");
    assert_eq!(machine.snapshot("sys/devices"), before);
    machine.write("etc/conf.d/power.toml", &ended.stdout);
    let config = machine.run(&["config"]).stdout;
    assert!([600, 1200, 1800].iter().all(|mhz| config.contains(&format!("{{ mhz = {mhz}, watts"))), "{config}");
}

#[test]
fn a_signal_restores_and_so_does_restore_after_a_kill() {
    let (machine, cpu) = machine();
    let before = machine.snapshot("sys/devices");
    for signal in [SIGINT, SIGTERM, SIGHUP, SIGTSTP] {
        let mut running = start(&machine, cpu, "10min");
        assert_eq!(running.end(signal), Some(1));
        assert!(running.log().contains("interrupted"), "{}", running.log());
        assert_eq!(machine.snapshot("sys/devices"), before, "{signal}");
    }
    start(&machine, cpu, "10min").end(SIGKILL);
    assert_eq!(machine.get(cpu, "scaling_governor"), "userspace");
    assert_eq!(machine.run(&["restore"]).status, Some(0));
    assert_eq!(machine.snapshot("sys/devices"), before);
}

#[test]
fn it_is_refused_beside_the_daemon() {
    let (machine, _) = machine();
    let _daemon = machine.start();
    let ended = machine.run(&QUICKLY);
    assert!(ended.status == Some(1) && ended.stderr.contains("already running"), "{ended:?}");
}

#[test]
fn without_a_meter_that_follows_the_load_there_is_no_table() {
    let (machine, cpu) = machine();
    let refused = |words: &[&str], part: &str| {
        let ended = machine.run(words);
        assert!(ended.status == Some(3) && ended.stderr.contains(part) && ended.stdout.is_empty(), "{ended:?}");
        assert_eq!(machine.get(cpu, "scaling_governor"), "schedutil");
    };
    refused(&QUICKLY, "hwmon (ina226) does not follow the CPUs");
    refused(&["calibrate", "--meter", "rapl"], "there is no rapl meter");
    machine.write(SENSOR, "0");
    refused(&QUICKLY, "does not move");
    machine.write(SENSOR, "lots");
    refused(&QUICKLY, "power1_input: it is not a whole number");
    fs::remove_file(machine.path(SENSOR)).unwrap();
    refused(&QUICKLY, "no RAPL counter");
}

#[test]
fn turbo_that_is_forbidden_is_not_tried() {
    let (machine, cpu) = machine();
    machine.set(cpu, "base_frequency", "1200000");
    machine.configure("limits.turbo = false");
    let progress = machine.run(&QUICKLY).stderr;
    assert!(progress.contains(&format!("[3/3] policy{cpu} at 1200 MHz: ")), "{progress}");
}

#[test]
fn an_excluded_policy_is_left_alone() {
    let (machine, cpu) = machine();
    machine.configure(&format!("policies.policy{cpu}.exclude = true"));
    let ended = machine.run(&QUICKLY);
    assert!(ended.status == Some(3) && ended.stderr.contains("the configuration excludes it"), "{ended:?}");
}

#[test]
fn a_governor_that_someone_else_chooses_ends_it_and_stays() {
    let (machine, cpu) = machine();
    let running = start(&machine, cpu, "2s");
    machine.set(cpu, "scaling_governor", "powersave");
    running.await_log("another program changed the governor to powersave");
    assert_eq!(machine.get(cpu, "scaling_governor"), "powersave");
}
