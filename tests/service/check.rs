//! `fluidfreq check`.

use std::os::unix::fs::symlink;

use nix::sys::signal::Signal::SIGKILL;
use serde_json::{Value, json};

use crate::support::Machine;

pub fn report(machine: &Machine) -> Value {
    serde_json::from_str(&machine.run(&["check", "--json"]).stdout).unwrap()
}

#[test]
fn it_lists_policies_in_order_with_a_fix_for_each_finding_and_writes_nothing() {
    let machine = Machine::with_cpus(0);
    for cpus in [&[10][..], &[2, 3], &[0]] {
        machine.add_policy(cpus);
    }
    machine.set(0, "scaling_available_frequencies", "1800000 600000 1200000 600000 ");
    machine.set(0, "scaling_max_freq", "1200000");
    machine.use_firmware_driver(2);
    machine.set(10, "scaling_governor", "");
    machine.configure("");
    let before = machine.snapshot("");
    let report = report(&machine);
    let brief = |policy: &Value| json!([policy["name"], policy["cpus"], policy["backend"]]);
    assert_eq!(
        report["policies"].as_array().unwrap().iter().map(brief).collect::<Value>(),
        json!([["policy0", [0], "setspeed"], ["policy2", [2, 3], "limits"], ["policy10", [10], "none"]])
    );
    assert_eq!(report["policies"][0]["steps_khz"], json!([600_000, 1_200_000, 1_800_000]));
    let findings = report["findings"].as_array().unwrap();
    assert!(!findings.is_empty() && findings.iter().all(|finding| finding["fix"].as_str() > Some("")));
    let text = machine.run(&["check"]);
    assert_eq!(text.status, Some(0));
    for part in ["2 of 3 cpufreq policies", "problem: policy10: left alone", "policy0: limited to 600 to 1200 MHz"] {
        assert!(text.stdout.contains(part), "{part} is not in:\n{}", text.stdout);
    }
    assert_eq!(machine.snapshot(""), before);
}

#[test]
fn a_machine_without_cpufreq_exits_3_with_the_cause() {
    let machine = Machine::with_cpus(0);
    machine.write("proc/cmdline", "quiet cpufreq.off=1");
    let ended = machine.run(&["check"]);
    assert!(ended.status == Some(3) && ended.stdout.contains("fix: remove cpufreq.off=1"), "{ended:?}");
    assert_eq!(report(&machine)["policies"], json!([]));
}

#[test]
fn boost_steps_count_only_while_boost_is_on() {
    let machine = Machine::with_cpus(1);
    machine.set(0, "scaling_boost_frequencies", "2208000 2016000 ");
    for (switch, top) in [("0", 1_800_000), ("1", 2_208_000)] {
        machine.write("sys/devices/system/cpu/cpufreq/boost", switch);
        assert_eq!(report(&machine)["policies"][0]["steps_khz"].as_array().unwrap().last(), Some(&json!(top)));
    }
}

#[test]
fn power_comes_from_the_configuration_then_the_kernel_then_the_generic_curve() {
    let machine = Machine::with_cpus(2);
    let model = "sys/kernel/debug/energy_model/cpu1";
    machine.write(&format!("{model}/cpus"), "1-3");
    for (khz, power) in [("408000", "113000"), ("1800000", "1130000")] {
        machine.write(&format!("{model}/ps:{khz}/frequency"), khz);
        machine.write(&format!("{model}/ps:{khz}/power"), power);
    }
    let sources = || [0, 1].map(|policy| report(&machine)["policies"][policy]["power"].clone());
    for (flags, source) in [("0x1", "energy-model"), ("0", "energy-model-shape"), ("0x5", "generic")] {
        machine.write(&format!("{model}/flags"), flags);
        assert_eq!(sources(), ["generic", source]);
    }
    machine.write(&format!("{model}/flags"), "0x1");
    machine.start().await_log("policy1: governing through setspeed, 408 to 1800 MHz, with power from the kernel's");
    machine.configure("power.table = [{ mhz = 408, watts = 0.1 }, { mhz = 1800, watts = 1 }]");
    assert_eq!(sources(), ["configuration"; 2]);
}

#[test]
fn rivals_are_named_whether_running_or_only_set_up() {
    let machine = Machine::with_cpus(1);
    for (pid, name, command) in [
        (7, "python3", "/usr/bin/python3\0-Es\0/usr/sbin/tuned\0-l"),
        (8, "power-profiles-", "/usr/libexec/power-profiles-daemon\0"),
        (9, "vim", "vim\0/usr/bin/auto-cpufreq\0"),
    ] {
        machine.write(&format!("proc/{pid}/comm"), name);
        machine.write(&format!("proc/{pid}/cmdline"), command);
    }
    machine.write("usr/lib/udev/rules.d/85-tlp.rules", "");
    let text = machine.run(&["check"]).stdout;
    for part in ["tuned is running", "TLP is set up to run"] {
        assert!(text.contains(part), "{part} is not in:\n{text}");
    }
    assert!(!text.contains("auto-cpufreq") && !text.contains("power-profiles-daemon"));
    machine.write("etc/systemd/system/multi-user.target.wants/auto-cpufreq.service", "");
    assert!(machine.run(&["check"]).stdout.contains("auto-cpufreq is set up to run"));
    symlink("/dev/null", machine.path("etc/systemd/system/auto-cpufreq.service")).unwrap();
    assert!(!machine.run(&["check"]).stdout.contains("auto-cpufreq"));
    machine.start().await_log("tuned is running");
}

#[test]
fn what_acts_for_the_desktops_switch_is_a_rival_only_if_the_switch_is_ignored() {
    let machine = Machine::with_cpus(1);
    for (pid, name) in [(7, "tuned"), (8, "tuned-ppd"), (9, "power-profiles-")] {
        machine.write(&format!("proc/{pid}/comm"), name);
    }
    for is_followed in [true, false] {
        machine.configure(&format!("supply.desktop = {is_followed}"));
        let text = machine.run(&["check"]).stdout;
        for rival in ["tuned is running", "power-profiles-daemon is running"] {
            assert_eq!(text.contains(rival), !is_followed, "{text}");
        }
    }
}

#[test]
fn it_tells_a_running_daemon_from_a_killed_one() {
    let machine = Machine::with_cpus(1);
    let mut daemon = machine.start();
    let running = machine.run(&["check"]).stdout;
    assert!(running.contains("a running fluidfreq governs it") && !running.contains("killed"), "{running}");
    daemon.end(SIGKILL);
    assert!(machine.run(&["check"]).stdout.contains("a killed run has left saved settings"));
}

#[test]
fn it_names_the_supply_and_the_meter() {
    let machine = Machine::with_cpus(1);
    let text = machine.run(&["check"]).stdout;
    assert!(text.contains("Power supply: mains. Energy meter: none.") && text.contains("intel_rapl_msr"), "{text}");
    machine.write("sys/class/powercap/intel-rapl:0/name", "package-0");
    machine.write("sys/class/powercap/intel-rapl:0/energy_uj", "5");
    machine.write("sys/class/power_supply/BAT0/type", "Battery");
    machine.write("sys/class/power_supply/BAT0/status", "Discharging");
    let report = report(&machine);
    assert_eq!(report["meter"], json!({ "kind": "rapl", "name": "RAPL (package-0)" }));
    assert_eq!(report["supply"], "battery");
}

#[test]
fn it_names_the_observer_and_warns_only_if_events_are_asked_for() {
    let machine = Machine::with_cpus(1);
    for (observer, why, warns) in [
        ("auto", "not the running kernel's", false),
        ("events", "not the running kernel's", true),
        ("procfs", "configuration", false),
    ] {
        machine.configure(&format!("control.observer = '{observer}'"));
        let report = report(&machine);
        assert_eq!(report["observer"]["name"], "procfs");
        assert!(report["observer"]["why"].as_str().unwrap().contains(why), "{report:#}");
        assert_eq!(report["findings"].to_string().contains("scheduler's events"), warns, "{report:#}");
    }
    assert!(machine.run(&["check"]).stdout.contains("It cannot see: how long each request takes"));
}

#[test]
fn the_allowed_range_ends_where_forbidden_turbo_begins() {
    let machine = Machine::with_cpus(1);
    machine.use_firmware_driver(0);
    machine.set(0, "base_frequency", "1400000");
    for (config, max_khz) in [("", 1_800_000), ("limits.turbo = false", 1_400_000)] {
        machine.configure(config);
        assert_eq!(report(&machine)["policies"][0]["max_khz"], max_khz);
    }
}
