//! A run of the release is killed, and the upgraded command finds what it left.

use std::fs;

use crate::kept::{RELEASES, Release, printed};
use crate::support::Machine;

const COPIES: [&str; 2] = ["settings.toml", "settings.spare.toml"];

fn killed(release: Release, case: &str) -> Machine {
    let listing = format!("{case}/killed.txt");
    let machine = release.machine(&listing);
    // The kernel forgets the tunables of a governor that is stopped.
    for (path, _) in release.listing(&listing).iter().filter(|(path, _)| path.contains("/ondemand/")) {
        machine.write(path, "1");
    }
    COPIES.iter().for_each(|copy| release.copy(&format!("{case}/{copy}"), &machine, &format!("state/{copy}")));
    machine
}

/// Gives each killed machine to `recover`, which must put back every value.
fn assert_restored_by(recover: impl Fn(&Machine)) {
    for release in RELEASES {
        for case in release.names("saved-settings", "") {
            let machine = killed(release, &case);
            recover(&machine);
            for (path, content) in release.listing(&format!("{case}/restored.txt")) {
                let found = fs::read_to_string(machine.path(&path)).unwrap();
                assert_eq!(found.trim_end(), content, "{release:?} {case}: {path}");
            }
            assert!(COPIES.iter().all(|copy| !machine.path("state").join(copy).exists()), "{release:?} {case}");
        }
    }
}

#[test]
fn restore_puts_back_every_value_from_either_copy() {
    for lost in COPIES {
        assert_restored_by(|machine| {
            fs::remove_file(machine.path("state").join(lost)).unwrap();
            printed(machine.run(&["restore"]));
        });
    }
}

#[test]
fn a_new_run_puts_back_every_value() {
    assert_restored_by(|machine| {
        printed(machine.run(&["run", "--duration", "50ms"]));
    });
}
