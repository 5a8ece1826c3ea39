//! `fluidfreq solve fluid`.

use std::path::Path;
use std::process::Output;

use assert_cmd::cargo::cargo_bin_cmd;
use serde_json::{Value, json};

use super::{assert_close, case, cases, numbers};

fn solve_file(path: &Path, flags: &[&str]) -> Output {
    cargo_bin_cmd!("fluidfreq").args(["solve", "fluid"]).arg(path).args(flags).output().unwrap()
}

fn solve(input: &Value) -> Output {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("model.json");
    std::fs::write(&path, input.to_string()).unwrap();
    solve_file(&path, &["--json"])
}

fn example(name: &str, flags: &[&str]) -> Output {
    solve_file(&Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/models").join(name), flags)
}

fn answer(output: &Output) -> Value {
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

#[test]
fn every_reference_case_is_reproduced() {
    assert_eq!(cases().len(), 18);
    for case in cases() {
        let found = answer(&solve(&case["input"]));
        let tolerance = if case["input"]["tail_limit"].is_null() { 1e-10 } else { 1e-7 };
        for (key, wanted) in case["output"].as_object().unwrap() {
            let (found, wanted) = (numbers(&found[key]), numbers(wanted));
            assert_eq!(found.len(), wanted.len());
            for (found, wanted) in found.into_iter().zip(wanted) {
                assert_close(found, wanted, tolerance, &format!("{key} of {}", case["name"]));
            }
        }
    }
}

#[test]
fn the_table_shows_the_papers_three_tables() {
    let text = String::from_utf8(example("fluid.toml", &[]).stdout).unwrap();
    let lines: Vec<String> = text.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect();
    let wanted = [
        "Mean power 54.2555",
        "Time above 10 2.89593e-8",
        "2 0.219226 0.207499 2 0.0146586",
        "4 0.181129 0.177074",
        "0.328729 0.288524 0.1 0.245014 0.426649 0.47102",
        "0.128876 0.110765 0.0539758 0.0711967 0.0710606 0.126743",
    ];
    wanted.iter().for_each(|wanted| assert!(lines.iter().any(|line| line == wanted), "no {wanted:?} in\n{text}"));
}

#[test]
fn the_thresholds_of_a_search_can_be_given_back() {
    let best = answer(&example("fluid-search.toml", &["--json"]));
    let mut input = case("paper_example")["input"].clone();
    input["thresholds"] = best["thresholds"].clone();
    let again = answer(&solve(&input));
    assert_eq!([&again["mean_power"], &again["tail"]], [&best["mean_power"], &best["tail"]]);
    assert!(best["converged"] == true && numbers(&best["tail"])[0] <= 1e-4, "{best}");
}

#[test]
fn the_cpu_example_idles_at_speed_zero_and_keeps_its_spacing() {
    let best = answer(&example("fluid-cpu.toml", &["--json"]));
    let thresholds = numbers(&best["thresholds"]);
    assert!(thresholds[0] == 0.0 && thresholds.windows(2).all(|pair| pair[1] - pair[0] > 0.001_999), "{best}");
    assert_eq!(best["empty_time"], best["speed_time"][0]);
    assert_close(numbers(&best["tail"])[0], 0.005, 1e-5, "tail");
}

#[test]
fn bad_models_are_refused_with_the_value_and_the_next_step() {
    let search = |mut changes: Value| {
        changes["thresholds"] = Value::Null;
        changes
    };
    let refusals = [
        (json!({"generator": []}), "generator: is empty; give one row"),
        (json!({"generator": [[-1, 1], [2]]}), "give 2 rows of 2 numbers"),
        (json!({"generator": [[-1, 1], [2, -3]]}), "row 2 does not sum to 0; make its diagonal -2.0, not -3.0"),
        (json!({"generator": [[1, -1], [2, -2]]}), "row 1 has -1.0 off the diagonal"),
        (json!({"generator": [[0, 0], [0, 0]]}), "never reach each other"),
        (json!({"generator": vec![vec![0; 33]; 33]}), "33 source states, and the limit is 32"),
        (json!({"input_rates": [0, -3]}), "input_rates: -3.0 is out of range"),
        (json!({"speeds": [0.5, 2, 2]}), "speeds: 2.0 follows 2.0"),
        (json!({"speeds": (1..=257).collect::<Vec<_>>()}), "257 speeds, and the limit is 256"),
        (json!({"speeds": [0.2, 0.5, 0.9]}), "unstable: work arrives at 1 but at most 0.9"),
        (json!({"power": [1]}), "power: has 1 entries; give 3"),
        (json!({"thresholds": [1]}), "give 2, one less than the speeds"),
        (json!({"thresholds": [2, 1]}), "thresholds: 1.0 follows 2.0"),
        (json!({"backlog_limit": -1}), "backlog_limit: -1.0 is out of range"),
        (json!({"tail_limit": 0.1}), "thresholds are given too"),
        (json!({"min_spacing": 0.1}), "min_spacing: only applies to a search"),
        (json!({"threshold": [1, 2]}), "thresholds"),
        (json!({"speeds": [4, 5, 6], "embedded_chain": true}), "never reaches a threshold"),
        (search(json!({})), "give thresholds to evaluate, or tail_limit"),
        (search(json!({"tail_limit": 5})), "tail_limit: 5.0 is out of range"),
        (search(json!({"tail_limit": 0.1, "backlog_limit": null})), "backlog_limit, which is missing"),
        (search(json!({"tail_limit": 1e-9, "backlog_limit": 1})), "infeasible"),
    ];
    for (changes, wanted) in refusals {
        let mut input = case("zero_mean_drift")["input"].clone();
        let keys = input.as_object_mut().unwrap();
        keys.extend(changes.as_object().unwrap().clone());
        keys.retain(|_, value| !value.is_null());
        let output = solve(&input);
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(message.contains("model.json") && message.contains(wanted), "{wanted:?} is not in {message:?}");
        assert!(output.status.code() == Some(2) && output.stdout.is_empty(), "{message}");
    }
}
