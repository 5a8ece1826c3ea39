//! Every command, flag and named value is still accepted, and ends with the same status.

use std::fs;

use crate::compare::assert_none;
use crate::kept::{RELEASES, Release, printed, run_in};
use crate::support::Machine;

/// The first words after which a machine's paths are not taken.
const WITHOUT_PATHS: [&str; 7] = ["solve", "manual", "help", "--help", "-h", "--version", "-V"];

/// Runs the lines of a file in order.
fn assert_same_statuses(release: Release, name: &str, machine: &Machine) {
    let change = |line: &String| {
        let (status, command) = line.split_once(' ').unwrap();
        let words: Vec<_> = command.split(' ').collect();
        let ended =
            if WITHOUT_PATHS.contains(&words[0]) { run_in(&machine.path(""), &words) } else { machine.run(&words) };
        (ended.status != Some(status.parse().unwrap())).then(|| format!("{line}\n  {ended:?}"))
    };
    assert_none(&release.lines(name).iter().filter_map(change).collect::<Vec<_>>(), (release, name));
}

#[test]
fn commands_end_as_they_did() {
    for release in RELEASES {
        let machine = release.machine("machine.txt");
        // Without a meter, `calibrate` stops before it loads this machine's real CPUs.
        fs::remove_dir_all(machine.path("sys/class")).unwrap();
        let inputs = ["config.toml", "jobs.txt", "requests.csv"].map(String::from);
        inputs.iter().chain(&release.names("solve", ".toml")).for_each(|name| release.copy(name, &machine, name));
        assert_same_statuses(release, "commands.txt", &machine);
    }
}

#[test]
fn commands_beside_a_daemon_end_as_they_did() {
    for release in RELEASES {
        let machine = release.machine("machine.txt");
        let _daemon = crate::daemon::start(&machine);
        assert_same_statuses(release, "commands-beside-daemon.txt", &machine);
    }
}

/// An upgrade finds the configuration and the saved settings only where they were.
#[test]
fn the_default_paths_are_the_same() {
    let help = printed(run_in(&std::env::temp_dir(), &["restore", "-h"]));
    for path in ["/etc/fluidfreq/config.toml", "/sys", "/proc", "/run/fluidfreq"] {
        assert!(help.contains(&format!("[default: {path}]")), "{path} is not in:\n{help}");
    }
}
