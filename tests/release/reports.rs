//! The JSON of `check` and `simulate`, and the recording that the latter reads.

use serde_json::Value;

use crate::compare::{assert_none, changed_values, lost_fields};
use crate::kept::{RELEASES, Release, printed_json};

fn replay(release: Release, flags: &[&str]) -> Value {
    let machine = release.configured_machine();
    release.copy("recording.txt", &machine, "recording.txt");
    printed_json(machine.run(&[&["simulate", "--trace", "recording.txt", "--json"], flags].concat()))
}

#[test]
fn check_has_every_field_and_finds_the_same_machine() {
    for release in RELEASES {
        let kept = release.json("check.json");
        let today = printed_json(release.configured_machine().run(&["check", "--json"]));
        assert_none(&lost_fields(&kept, &today), release);
        assert_none(&changed_values(&kept, &today, &["kernel", "findings", "reason"]), release);
    }
}

#[test]
fn simulate_has_every_field_and_contender() {
    let contenders = |report: &Value| -> Vec<String> {
        report["results"].as_array().unwrap().iter().map(|result| result["contender"].to_string()).collect()
    };
    for release in RELEASES {
        let (kept, today) = (release.json("simulate.json"), replay(release, &[]));
        assert_none(&lost_fields(&kept, &today), release);
        let mut lost = contenders(&kept);
        lost.retain(|name| !contenders(&today).contains(name));
        assert_none(&lost, release);
    }
}

#[test]
fn a_recording_gives_the_same_work_duration_and_machine() {
    for release in RELEASES {
        let (kept, today) = (release.json("simulate.json"), replay(release, &["--contenders", "performance"]));
        // A recording holds no requests, so how its work is divided into them may change.
        let free = ["results", "notes", "inferred", "requests", "threads", "work_seconds"];
        assert_none(&changed_values(&kept, &today, &free), release);
        let work_seconds = |report: &Value| report["load"]["work_seconds"].as_f64().unwrap();
        approx::assert_abs_diff_eq!(work_seconds(&kept), work_seconds(&today), epsilon = 1e-6);
    }
}
