//! What a profile changes beside the target: the limits, and the speed of background work.

use nix::sys::signal::Signal::SIGTERM;
use serde_json::json;

use crate::client::{await_latency, await_status};
use crate::support::{Machine, Spent, beside, eventually};

fn speed(machine: &Machine) -> u32 {
    machine.get(0, "scaling_setspeed").parse().unwrap_or(0)
}

#[test]
fn a_profile_caps_a_busy_cpu_or_forbids_its_turbo_until_it_is_left() {
    let machine = Machine::with_cpus(1);
    machine.use_firmware_driver(0);
    machine.set(0, "base_frequency", "1400000");
    machine.configure("profiles.power-saver.max_frequency = '1GHz'\nprofiles.quiet.turbo = false");
    beside(
        |time| machine.spend(Spent::Working, time),
        || {
            let mut daemon = machine.start();
            for (profile, ceiling) in [("power-saver", "1000000"), ("quiet", "1400000"), ("balanced", "1800000")] {
                assert_eq!(machine.run(&["profile", profile]).status, Some(0));
                machine.await_value(0, "scaling_max_freq", ceiling);
            }
            assert_eq!(daemon.end(SIGTERM), Some(0));
        },
    );
}

#[test]
fn the_way_to_power_saver_does_not_lead_over_the_top() {
    let machine = Machine::with_cpus(1);
    machine.configure("profiles.power-saver.max_frequency = '1608MHz'");
    let mut fastest = 0;
    beside(
        |time| machine.spend(Spent::Idle, time),
        || {
            let _daemon = machine.start();
            await_status(&machine, "/policies/0/control/plan/rule", json!("ramp"));
            assert!(eventually(|| speed(&machine) < 1_200_000));
            beside(
                |_| fastest = fastest.max(speed(&machine)),
                || {
                    machine.run(&["profile", "power-saver"]);
                    await_latency(&machine, 0.3);
                    await_status(&machine, "/policies/0/control/plan/rule", json!("ramp"));
                },
            );
        },
    );
    assert!(fastest < 1_200_000, "{fastest}");
}

#[test]
fn niced_work_is_background_under_power_saver_or_ignore_nice_load_and_otherwise_only_if_asked() {
    for (config, ignore_nice_load, is_background) in [
        ("", "0", false),
        ("", "1", true),
        ("control.background = 'normal'", "1", false),
        ("control.background = 'efficient'", "0", true),
        ("supply.mains = 'power-saver'", "0", true),
    ] {
        let machine = Machine::with_cpus(1);
        machine.set(0, "scaling_governor", "ondemand");
        machine.write("sys/devices/system/cpu/cpufreq/ondemand/ignore_nice_load", ignore_nice_load);
        machine.configure(config);
        beside(
            |time| machine.spend(Spent::Niced, time),
            || {
                let _daemon = machine.start();
                if is_background {
                    let is_slow =
                        || machine.run(&["status"]).stdout.contains("Background") && speed(&machine) < 1_200_000;
                    assert!(eventually(is_slow), "{config}: {}", machine.run(&["status"]).stdout);
                } else {
                    await_status(&machine, "/verdict", json!("saturated"));
                    machine.await_value(0, "scaling_setspeed", "1800000");
                }
            },
        );
    }
}

#[test]
fn a_low_battery_has_a_profile_of_its_own() {
    let machine = Machine::with_cpus(1);
    for (file, line) in [("type", "Battery"), ("status", "Discharging"), ("capacity", "50")] {
        machine.write(&format!("sys/class/power_supply/BAT0/{file}"), line);
    }
    machine.configure("supply = { low_battery = 'power-saver', low_battery_percent = 30 }");
    let _daemon = machine.start();
    await_latency(&machine, 0.1);
    machine.write("sys/class/power_supply/BAT0/capacity", "30");
    assert_eq!(await_latency(&machine, 0.3)["profile"]["cause"], "low-battery");
}
