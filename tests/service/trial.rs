//! `trial`, with a power sensor that follows the governor. Its accuracy is tested in `tests/lab`.

use std::fs;

use nix::sys::signal::Signal::{SIGINT, SIGKILL, SIGTERM};
use serde_json::{Value, json};

use crate::client::{await_status, status};
use crate::support::{Machine, beside, eventually};

const COUNTER: &str = "sys/class/hwmon/hwmon0/energy1_input";
const QUICKLY: [&str; 3] = ["trial", "--duration", "6s"];

fn machine() -> Machine {
    let machine = Machine::with_cpus(1);
    machine.write("sys/class/hwmon/hwmon0/name", "board");
    machine.write(COUNTER, "0");
    machine
}

/// Runs `body` on a machine that draws 4 W under schedutil, and `watts` under fluidfreq.
fn drawing<T>(machine: &Machine, watts: f64, body: impl FnOnce() -> T) -> T {
    let (mut joules, mut last) = (0.0, 0.0);
    let count = |time: std::time::Duration| {
        let seconds = time.as_secs_f64() - std::mem::replace(&mut last, time.as_secs_f64());
        joules += seconds * if machine.get(0, "scaling_governor") == "schedutil" { 4.0 } else { watts };
        machine.write(COUNTER, &format!("{:.0}", joules * 1e6));
    };
    beside(count, body)
}

#[test]
fn without_the_service_it_measures_a_saving_and_leaves_the_machine_as_it_was() {
    let machine = machine();
    let before = machine.snapshot("sys/devices");
    let words = [&QUICKLY[..], &["--json", "--report", "trial.html"]].concat();
    let ended = drawing(&machine, 1.0, || machine.run(&words));
    let found: Value = serde_json::from_str(&ended.stdout).expect(&ended.stderr);
    assert_eq!((&found["outcome"], &found["against"]), (&json!("saving"), &json!("schedutil")), "{found:#}");
    assert!((found["saving"]["value"].as_f64().unwrap() - 0.75).abs() < 0.1, "{found:#}");
    assert!(ended.stderr.contains("saving so far"), "{}", ended.stderr);
    assert!(fs::read_to_string(machine.path("trial.html")).unwrap().contains("less power than schedutil"));
    assert_eq!((machine.snapshot("sys/devices"), status(&machine)), (before, Value::Null));

    let _daemon = machine.start();
    await_status(&machine, "/trial/saving", found["saving"].clone());
}

#[test]
fn the_status_of_a_running_service_leads_with_no_measurement_and_then_with_a_loss() {
    let machine = machine();
    let mut daemon = machine.start();
    let first_line = || machine.run(&["status"]).stdout.lines().next().unwrap().to_owned();
    assert!(first_line().ends_with("unmeasured; `sudo fluidfreq trial` measures it against schedutil"));
    let ended = drawing(&machine, 12.0, || machine.run(&QUICKLY));
    assert!(ended.stdout.contains("fluidfreq showed a loss"), "{ended:?}");
    assert!(eventually(|| first_line().contains("a loss: ")), "{}", first_line());
    machine.await_value(0, "scaling_governor", "userspace");
    assert_eq!((daemon.end(SIGTERM), &*machine.get(0, "scaling_governor")), (Some(0), "schedutil"));
}

#[test]
fn however_it_ends_its_own_daemon_restores_the_machine() {
    let machine = machine();
    let before = machine.snapshot("sys/devices");
    for signal in [SIGINT, SIGTERM, SIGKILL] {
        let mut trial = machine.spawn(&["trial"], "log");
        trial.await_log("Alternating");
        assert!(machine.run(&["trial"]).stderr.contains("another trial is running"));
        assert_ne!(trial.end(signal), Some(0));
        assert!(eventually(|| machine.snapshot("sys/devices") == before && status(&machine).is_null()), "{signal}");
        assert!(eventually(|| machine.run(&["restore"]).status == Some(0)));
    }
}

#[test]
fn a_service_takes_the_policies_back_from_a_trial_that_was_killed() {
    let machine = machine();
    let _daemon = machine.start();
    let mut trial = machine.spawn(&QUICKLY, "trial.log");
    machine.await_value(0, "scaling_governor", "schedutil");
    trial.end(SIGKILL);
    machine.await_value(0, "scaling_governor", "userspace");
}

#[test]
fn what_cannot_be_measured_is_refused() {
    for (machine, words, status, advice) in [
        (Machine::with_cpus(1), &["trial"][..], 3, "energy cannot be measured"),
        (machine(), &["trial", "--duration", "2s"], 2, "give a --duration of 5s or more"),
        (machine(), &QUICKLY, 3, "does not move"),
    ] {
        let ended = machine.run(words);
        assert!(ended.status == Some(status) && ended.stderr.contains(advice), "{ended:?}");
        assert_eq!(machine.get(0, "scaling_governor"), "schedutil");
    }
}

#[test]
fn a_stored_result_opens_whole_and_a_damaged_or_later_one_is_named() {
    let (machine, stored) = (machine(), include_str!("../data/trial-v1.json"));
    let daemon = machine.start();
    machine.write("state/trial.json", stored);
    let trial = await_status(&machine, "/trial/version", json!(1))["trial"].clone();
    assert_eq!(trial, serde_json::from_str::<Value>(stored).unwrap());
    drop(daemon);
    for (text, complaint) in [(&stored[..100], "it is damaged"), (r#"{"version": 99}"#, "it has version 99")] {
        machine.write("state/trial.json", text);
        let daemon = machine.start();
        daemon.await_log(complaint);
        assert_eq!(await_status(&machine, "/problems", json!(["the last trial cannot be read"]))["trial"], Value::Null);
    }
}
