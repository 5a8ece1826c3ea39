//! Machines that people own, rebuilt from their reports.

use std::collections::BTreeMap;

use nix::sys::signal::Signal::{SIGKILL, SIGTERM};
use serde::Deserialize;
use serde_json::json;

use crate::check::report;
use crate::support::Machine;

#[derive(Deserialize)]
struct Catalogue {
    machine: Vec<Reported>,
}

#[derive(Deserialize)]
struct Reported {
    name: String,
    policy: Vec<Policy>,
}

#[derive(Deserialize)]
struct Policy {
    cpus: Vec<usize>,
    expect: (String, u32, u32),
    files: BTreeMap<String, String>,
}

fn build(reported: &Reported) -> Machine {
    let machine = Machine::with_cpus(0);
    for Policy { cpus, expect: (backend, bottom, top), files } in &reported.policy {
        machine.add_policy(cpus);
        machine.remove(cpus[0], "scaling_available_frequencies");
        if backend == "limits" {
            machine.remove(cpus[0], "scaling_available_governors");
        }
        for (file, khz) in
            [("cpuinfo_min", bottom), ("scaling_min", bottom), ("cpuinfo_max", top), ("scaling_max", top)]
        {
            machine.set(cpus[0], &format!("{file}_freq"), &khz.to_string());
        }
        files.iter().for_each(|(file, line)| machine.set(cpus[0], file, line));
    }
    machine.write_counters(16, 0, 0);
    machine
}

#[test]
fn each_is_understood_governed_and_put_back() {
    let catalogue: Catalogue = toml::from_str(include_str!("../data/machines.toml")).unwrap();
    assert_eq!(catalogue.machine.len(), 23);
    for reported in &catalogue.machine {
        let (machine, name) = (build(reported), &reported.name);
        // Below every machine's range, so that each policy goes to its lowest limit.
        machine.pin_to(100);
        let (before, report) = (machine.snapshot("sys"), report(&machine));
        for signal in [SIGTERM, SIGKILL] {
            let mut daemon = machine.start();
            for (index, Policy { cpus, expect: (backend, bottom, top), files }) in reported.policy.iter().enumerate() {
                let found = &report["policies"][index];
                let steps: Vec<u32> = serde_json::from_value(found["steps_khz"].clone()).unwrap();
                assert!(steps.is_sorted_by(|a, b| a < b), "{name}");
                assert_eq!((steps.first(), steps.last()), (Some(bottom), Some(top)), "{name}");
                assert_eq!((&found["backend"], &found["cpus"]), (&json!(backend), &json!(cpus)), "{name}");
                let lowest = files.get("scaling_min_freq").cloned().unwrap_or(bottom.to_string());
                if backend == "setspeed" {
                    machine.await_value(cpus[0], "scaling_setspeed", &lowest);
                }
                if backend == "limits" || files.contains_key("base_frequency") {
                    machine.await_value(cpus[0], "scaling_max_freq", &lowest);
                } else {
                    let max = machine.path(&Machine::attribute(cpus[0], "scaling_max_freq"));
                    assert_eq!(machine.get(cpus[0], "scaling_max_freq"), before[&max].trim(), "{name}");
                }
            }
            daemon.end(signal);
            assert_eq!(machine.run(&["restore"]).status, Some(0), "{name}");
            assert_eq!(machine.snapshot("sys"), before, "{name} after {signal}");
        }
    }
}

#[test]
fn a_server_with_256_policies_is_announced_in_a_few_lines() {
    let machine = Machine::with_cpus(256);
    let before = machine.snapshot("sys");
    let mut daemon = machine.start();
    daemon.await_log("policy0 to policy255: governing through setspeed");
    assert_eq!(daemon.end(SIGTERM), Some(0));
    assert!(daemon.log().contains("policy0 to policy255: restored schedutil") && machine.snapshot("sys") == before);
    let check = machine.run(&["check"]).stdout;
    assert!(check.contains("policy0 to policy255") && check.lines().count() < 30, "{check}");
}
