//! `solve` prints what it printed.

use crate::compare::{assert_none, lost_fields};
use crate::kept::{RELEASES, Release, printed, printed_json, run_in};

/// The last bits of `exp`, `ln` and matrix products depend on the C library and on the CPU's instructions.
const RELATIVE_TOLERANCE: f64 = 1e-12;

/// Solves a model as the command in its first comment does.
fn solve(release: Release, model: &str, flags: &[&str]) -> String {
    let text = release.text(model);
    let kind = text.split_once("fluidfreq solve ").unwrap().1.split(' ').next().unwrap();
    printed(run_in(&release.path(""), &[&["solve", kind, model], flags].concat()))
}

/// Whether two lines of JSON differ at most in the last digits of the fraction that they end with.
fn agree(kept: &str, today: &str) -> bool {
    fn split(line: &str) -> Option<(&str, f64)> {
        let (start, number) = line.trim_end_matches(',').rsplit_once(' ')?;
        Some((start, number.parse().ok().filter(|_| number.contains(['.', 'e']))?))
    }
    let are_close = |(old, new): ((&str, f64), (&str, f64))| {
        old.0 == new.0 && (old.1 - new.1).abs() <= RELATIVE_TOLERANCE * old.1.abs()
    };
    kept == today || split(kept).zip(split(today)).is_some_and(are_close)
}

#[test]
fn the_text_is_identical() {
    for release in RELEASES {
        for model in release.names("solve", ".toml") {
            assert_eq!(solve(release, &model, &[]), release.text(&model.replace(".toml", ".txt")), "{model}");
        }
    }
}

#[test]
fn the_json_is_identical_but_for_the_last_digits() {
    for release in RELEASES {
        for model in release.names("solve", ".toml") {
            let (kept, today) = (release.text(&model.replace(".toml", ".json")), solve(release, &model, &["--json"]));
            assert_eq!(kept.lines().count(), today.lines().count(), "{model}:\n{today}");
            let changes = kept.lines().zip(today.lines()).filter(|(old, new)| !agree(old, new));
            assert_none(
                &changes.map(|(old, new)| format!("{old} is now {new}")).collect::<Vec<_>>(),
                (release, &model),
            );
        }
    }
}

#[test]
fn a_simulated_solution_has_every_field() {
    for release in RELEASES {
        let words = ["solve", "multiserver", "solve/multiserver.toml", "--simulate", "--arrivals", "1000", "--json"];
        let today = printed_json(run_in(&release.path(""), &words));
        assert_none(&lost_fields(&release.json("solve-simulate.json"), &today), release);
    }
}
