//! Crashes, second instances and bad state directories.

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;

use nix::sys::signal::Signal::{SIGKILL, SIGTERM};

use crate::support::{Machine, eventually};

/// A machine with one policy of each backend, held at 600 MHz by a killed run, and its sysfs before.
fn crashed() -> (Machine, BTreeMap<PathBuf, String>) {
    let machine = Machine::with_cpus(2);
    machine.set(0, "scaling_governor", "ondemand");
    machine.use_firmware_driver(1);
    machine.set(1, "scaling_max_freq", "1500000");
    machine.write("proc/sys/kernel/random/boot_id", "first-boot");
    machine.pin_to(600);
    let before = machine.snapshot("sys");
    let mut daemon = machine.start();
    machine.await_value(1, "scaling_max_freq", "600000");
    daemon.end(SIGKILL);
    assert_ne!(machine.snapshot("sys"), before);
    (machine, before)
}

#[test]
fn restore_undoes_a_killed_run_whatever_the_configuration() {
    let (machine, before) = crashed();
    machine.configure("not TOML");
    let ended = machine.run(&["restore"]);
    assert_eq!(ended.stdout, "policy0: restored ondemand\npolicy1: restored performance and the limits\n");
    assert_eq!((ended.status, machine.snapshot("sys")), (Some(0), before));
    assert_eq!(machine.run(&["restore"]).stdout, "nothing to restore\n");
}

#[test]
fn a_start_after_a_crash_keeps_the_original_settings() {
    let (machine, before) = crashed();
    machine.start().end(SIGKILL);
    assert_eq!(machine.start().end(SIGTERM), Some(0));
    assert_eq!(machine.snapshot("sys"), before);
}

#[test]
fn one_damaged_copy_loses_nothing() {
    let (machine, before) = crashed();
    machine.write("state/settings.toml", "version = 1");
    assert_eq!((machine.run(&["restore"]).status, machine.snapshot("sys")), (Some(0), before));
}

#[test]
fn with_every_copy_damaged_or_lost_the_cpus_are_still_freed() {
    for words in [&["restore"][..], &["run", "--duration", "10ms"], &["restore", "--unpin"]] {
        let (machine, _) = crashed();
        for file in machine.snapshot("state").keys().filter(|path| path.is_file()) {
            if words.contains(&"--unpin") { fs::remove_file(file) } else { fs::write(file, b"\xff\0") }.unwrap();
        }
        let ended = machine.run(words);
        assert!(ended.status == Some(0) && ended.stderr.contains("released the limits"), "{ended:?}");
        assert_eq!(machine.get(0, "scaling_governor"), "schedutil");
        assert_eq!(["scaling_min_freq", "scaling_max_freq"].map(|file| machine.get(1, file)), ["408000", "1800000"]);
    }
}

#[test]
fn a_choice_made_after_the_crash_is_left() {
    let (machine, _) = crashed();
    machine.set(0, "scaling_governor", "performance");
    assert!(machine.run(&["restore"]).stdout.contains("policy0: left with performance"));
    assert_eq!(machine.get(0, "scaling_governor"), "performance");
}

#[test]
fn settings_from_an_earlier_boot_are_not_applied() {
    let (machine, _) = crashed();
    machine.write("proc/sys/kernel/random/boot_id", "second-boot");
    let before = machine.snapshot("sys");
    assert_eq!(machine.run(&["restore"]).stdout, "nothing to restore\n");
    assert_eq!(machine.snapshot("sys"), before);
}

#[test]
fn a_restore_that_fails_keeps_the_settings_for_another_try() {
    let (machine, before) = crashed();
    machine.remove(1, "scaling_max_freq");
    let ended = machine.run(&["restore"]);
    assert!(ended.status == Some(1) && ended.stderr.contains("policy1: not restored"), "{ended:?}");
    assert_eq!(machine.get(0, "scaling_governor"), "ondemand");
    machine.set(1, "scaling_max_freq", "600000");
    assert_eq!((machine.run(&["restore"]).status, machine.snapshot("sys")), (Some(0), before));
}

#[test]
fn a_second_instance_and_a_restore_are_refused_while_one_runs() {
    let machine = Machine::with_cpus(1);
    let mut daemon = machine.start();
    for words in [&["run"][..], &["restore"], &["run", "--state-dir", "elsewhere"]] {
        let ended = machine.run(words);
        assert!(ended.status != Some(0) && ended.stderr.contains("already running"), "{ended:?}");
        assert_eq!(machine.get(0, "scaling_governor"), "userspace");
    }
    daemon.end(SIGTERM);
    assert_eq!(machine.get(0, "scaling_governor"), "schedutil");
}

#[test]
fn nothing_is_changed_when_the_settings_cannot_be_saved() {
    for obstacle in ["state", "state/settings.draft/file"] {
        let machine = Machine::with_cpus(1);
        machine.write(obstacle, "in the way");
        let before = machine.snapshot("sys");
        let ended = machine.run(&["run"]);
        assert!(ended.status == Some(3) && ended.stderr.contains("--state-dir"), "{ended:?}");
        assert_eq!((machine.run(&["restore"]).status, machine.snapshot("sys")), (Some(0), before));
    }
}

#[test]
fn a_clean_stop_needs_no_state_directory() {
    let machine = Machine::with_cpus(1);
    let mut daemon = machine.start();
    fs::remove_dir_all(machine.path("state")).unwrap();
    assert_eq!((daemon.end(SIGTERM), &*machine.get(0, "scaling_governor")), (Some(0), "schedutil"));
}

#[test]
fn a_watching_restorer_undoes_each_kill_and_leaves_a_living_daemon_alone() {
    let machine = Machine::with_cpus(1);
    let mut restorer = machine.spawn(&["restore", "--watch"], "restorer.log");
    for _ in 0..2 {
        let mut daemon = machine.start();
        assert_eq!(machine.get(0, "scaling_governor"), "userspace");
        daemon.end(SIGKILL);
        machine.await_value(0, "scaling_governor", "schedutil");
        assert!(eventually(|| machine.run(&["restore"]).status == Some(0)));
    }
    assert_eq!(restorer.end(SIGTERM), Some(0), "{}", restorer.log());
}
