//! Configuration files and calibration drop-ins mean what they meant.

use serde_json::Value;

use crate::compare::{assert_none, changed_values};
use crate::kept::{RELEASES, printed, printed_json};
use crate::support::Machine;

fn in_force(machine: &Machine) -> Value {
    toml::from_str(&printed(machine.run(&["config"]))).unwrap()
}

#[test]
fn every_key_is_read_as_it_was() {
    for release in RELEASES {
        for name in ["config.toml", "config-printed.toml"] {
            let machine = Machine::with_cpus(1);
            release.copy(name, &machine, "etc/config.toml");
            let changes = changed_values(&release.toml("config-printed.toml"), &in_force(&machine), &[]);
            assert_none(&changes, (release, name));
        }
    }
}

#[test]
fn a_key_that_is_left_out_has_the_same_default() {
    for release in RELEASES {
        let changes = changed_values(&release.toml("config-default.toml"), &in_force(&Machine::with_cpus(1)), &[]);
        assert_none(&changes, release);
    }
}

#[test]
fn every_unit_and_word_is_still_understood() {
    let machine = Machine::with_cpus(1);
    for release in RELEASES {
        for (key, spellings) in release.toml("spellings.toml").as_object().unwrap() {
            let (section, name) = key.split_once('.').unwrap();
            for (written, meant) in spellings.as_object().unwrap() {
                machine.configure(&format!("{key} = '{written}'"));
                assert_eq!(&in_force(&machine)[section][name], meant, "{release:?} {key} = {written}");
            }
        }
    }
}

#[test]
fn a_calibration_drop_in_gives_its_power_figures() {
    for release in RELEASES {
        for name in release.names("calibration", ".toml") {
            let machine = Machine::with_cpus(2);
            release.copy(&name, &machine, "etc/conf.d/power.toml");
            assert_none(&changed_values(&release.toml(&name), &in_force(&machine), &[]), (release, &name));
            let report = printed_json(machine.run(&["check", "--json"]));
            assert_eq!([0, 1].map(|policy| &report["policies"][policy]["power"]), ["configuration"; 2], "{name}");
        }
    }
}
