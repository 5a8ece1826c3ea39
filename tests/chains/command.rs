//! `fluidfreq solve`, as a user runs it.

use std::process::{Command, Output};

use approx::assert_relative_eq;
use serde_json::{Value, json};

use crate::cases::cases;

const EXAMPLES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/models");

fn run(model: &str, text: &str, flags: &[&str]) -> Output {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("model"), text).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_fluidfreq"));
    command.current_dir(folder.path()).args(["solve", model, "model"]).args(flags).output().unwrap()
}

fn printed(model: &str, text: &str, flags: &[&str]) -> String {
    let output = run(model, text, flags);
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

fn answer(model: &str, text: &str, flags: &[&str]) -> Value {
    serde_json::from_str(&printed(model, text, &[flags, &["--json"]].concat())).unwrap()
}

fn example(name: &str) -> String {
    std::fs::read_to_string(format!("{EXAMPLES}/{name}.toml")).unwrap()
}

/// An example as JSON, with some keys replaced. `null` removes a key.
fn changed(name: &str, changes: &Value) -> String {
    let mut keys: serde_json::Map<String, Value> = toml::from_str(&example(name)).unwrap();
    keys.extend(changes.as_object().unwrap().clone());
    keys.retain(|_, value| !value.is_null());
    Value::Object(keys).to_string()
}

#[test]
fn prints_the_reference_values() {
    for (model, count) in [("rate-matrix", 9), ("switching", 24), ("cap", 11), ("multiserver", 16)] {
        for case in cases(model, count) {
            case.expect_output(&answer(model, &case.file(), &[]));
        }
    }
}

#[test]
fn every_example_prints_its_table() {
    let lines = [
        ("rate-matrix", "rate-matrix", "Bound on |det R|  0.28"),
        ("rate-matrix", "rate-matrix-batches", "Drift down        1.2"),
        ("switching", "switching", "Mean power          3741.11      3912"),
        ("cap", "cap-power-states", "0      0.0197044 * 0.857143^n"),
        ("cap", "cap-fatigue", "Mean level  0.671748"),
        ("cap", "cap-virus", "1      -0.386267 * 0.6^n + 0.403451 * 0.618826^n"),
        ("multiserver", "multiserver", "Stability limit          2.12832"),
        ("multiserver", "multiserver-search", "Time above 8 jobs        0.01"),
    ];
    for (model, name, line) in lines {
        let table = printed(model, &example(name), &[]);
        assert!(table.lines().any(|printed| printed == line), "{name}:\n{table}");
    }
}

#[test]
fn one_command_gives_the_data_of_figure_1() {
    let table = printed("switching", &example("switching-figure-1"), &[]);
    let rows: Vec<Vec<&str>> = table.lines().map(|line| line.split_whitespace().collect()).collect();
    assert_eq!(rows.len(), 1 + 4 * 24);
    assert_eq!(
        rows[0],
        ["arrival_rate", "queue_factor", "p_up", "p_down", "mean_jobs", "mean_power", "always_fast_power"]
    );
    assert_eq!(rows[24], ["0.3", "30", "0", "1", "5.25", "3056", "3509"]);
    let last = &answer("switching", &example("switching-figure-1"), &[])["points"][95];
    assert_relative_eq!(last["mean_power"].as_f64().unwrap(), 4505.7, epsilon = 0.05);
}

#[test]
fn the_best_policy_can_be_pasted_back_in_place_of_the_limit() {
    let searches = [
        ("switching", "switching", "queue_factor", ["p_up", "p_down"]),
        ("multiserver", "multiserver-search", "tail_limit", ["on_arrival", "on_departure"]),
    ];
    for (model, name, limit, [up, down]) in searches {
        let best = answer(model, &example(name), &[]);
        let again = answer(model, &changed(name, &json!({limit: null, up: best[up], down: best[down]})), &[]);
        for key in ["mean_power", "mean_jobs", "tail"] {
            assert_relative_eq!(again[key].as_f64().unwrap(), best[key].as_f64().unwrap(), max_relative = 1e-12);
        }
    }
}

#[test]
fn a_simulation_repeats_for_a_seed_and_brackets_the_exact_queue() {
    let simulate = |seed| {
        let flags = ["--simulate", "--arrivals", "20000", "--confidence", "0.9999", "--seed", seed];
        answer("multiserver", &example("multiserver"), &flags)
    };
    let first = simulate("1");
    assert_eq!(first, simulate("1"));
    assert_ne!(first["mean_queue"], simulate("2")["mean_queue"]);
    let [low, high]: [f64; 2] = serde_json::from_value(first["intervals"]["mean_queue"].clone()).unwrap();
    assert!(0.3 < low && low < 0.518873 && 0.518873 < high && high < 0.8, "{low} to {high}");
}

#[test]
fn a_chain_without_a_boundary_gives_only_its_rate_matrix() {
    let answer = answer("rate-matrix", "blocks = [[[1]], [[-3]], [[2]]]", &[]);
    assert_relative_eq!(answer["rate_matrix"][0][0].as_f64().unwrap(), 0.5);
    assert!(answer.get("mean_level").is_none());
}

#[track_caller]
fn refuses(model: &str, name: &str, flags: &[&str], faults: &[(Value, &str)]) {
    for (changes, wanted) in faults {
        let output = run(model, &changed(name, changes), flags);
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(message.starts_with("fluidfreq: model") && message.contains(wanted), "{changes}: {message}");
        assert_eq!((output.status.code(), output.stdout.len()), (Some(2), 0), "{changes}");
    }
}

#[test]
fn refuses_bad_chains() {
    let faults = [
        (json!({"blocks": []}), "blocks: is too short"),
        (json!({"blocks": [[[1]], [[-3, 0]], [[2]]]}), "give 1 rows of 1 numbers"),
        (json!({"blocks": [[[1]], [[-4]], [[2]]]}), "put -3.0 on the diagonal"),
        (json!({"blocks": [[[-1]], [[-1]], [[2]]]}), "-1.0 is out of range"),
        (json!({"blocks": [[[2]], [[-3]], [[1]]]}), "unstable"),
        (json!({"blocks": vec![[[0]]; 600]}), "too large"),
        (json!({"boundary_up": null}), "the boundary is incomplete"),
        (json!({"boundary_down": [[[1, 0], [0, 2]]]}), "phase 1 of level 1 falls to level 0 at the rate 2.0"),
        (json!({"tail_levels": [2_000_000]}), "2000000 is too high"),
    ];
    refuses("rate-matrix", "rate-matrix", &[], &faults);
    let faults = [
        (json!({"jumps": [[1, 0, 0, 1]]}), "give a later phase"),
        (json!({"jumps": [[0, 3, 0, 1]]}), "there is no phase 3"),
        (json!({"jumps": [[0, 1, i64::MIN, 1]]}), "too large"),
        (json!({"jumps": []}), "unstable"),
        (json!({"links": []}), "never reach"),
        (json!({"catastrophes": [[0, 3, 1]]}), "there is no boundary state 3"),
        (json!({"service_rates": [1]}), "has 1 entries; give 3"),
        (json!({"boundary_states": i64::MAX}), "too large"),
    ];
    refuses("cap", "cap-virus", &[], &faults);
}

#[test]
fn refuses_bad_switching_models() {
    let faults = [
        (json!({"p_up": 0.5}), "queue_factor: asks for the best policy, but one is given"),
        (json!({"queue_factor": null, "p_up": 0.5}), "add p_down"),
        (json!({"queue_factor": null}), "give a policy"),
        (json!({"queue_factor": null, "p_up": 0, "p_down": 0}), "raise one of them"),
        (json!({"queue_factor": null, "p_up": 30, "p_down": 0}), "p_up: 30.0 is out of range"),
        (json!({"queue_factor": null, "mean_jobs_limit": 0.5}), "infeasible"),
        (json!({"queue_factor": null, "jobs_limit": null, "tail_limit": 0.1}), "add jobs_limit"),
        (json!({"mean_jobs_limit": 3}), "keep one of them"),
        (json!({"queue_factor": []}), "is empty"),
        (json!({"queue_factor": vec![2; 101], "arrival_rate": vec![0.1; 100]}), "10100 points"),
        (json!({"arrival_rate": [0.4, 0.9]}), "unstable: work arrives at 0.9"),
        (json!({"service_rates": [2, 1]}), "give the slow rate first"),
        (json!({"queue_facter": 2}), "queue_factor"),
    ];
    refuses("switching", "switching", &[], &faults);
}

#[test]
fn refuses_bad_multiserver_models() {
    let faults = [
        (json!({"servers_needed": [0.5, 0.4]}), "make it add up to 1"),
        (json!({"servers_needed": vec![0.015625; 64]}), "or add --simulate"),
        (json!({"service_rates": [1, 2, 3]}), "the policy has 2 speeds"),
        (json!({"arrival_rate": 2.2}), "unstable"),
        (json!({"work": {"distribution": "constant"}}), "add --simulate"),
        (
            json!({"on_arrival": null, "on_departure": null, "on_first_arrival": null, "queue_factor": 2}),
            "needs the power",
        ),
    ];
    refuses("multiserver", "multiserver", &[], &faults);
    let faults = [
        (json!({"work": {"distribution": "gamma"}}), "give variation"),
        (json!({"work": {"distribution": "pareto", "shape": 1.5}}), "the mean queue is infinite"),
        (json!({"work": {"distribution": "samples", "values": []}}), "holds no work"),
        (json!({"power": [1, 2]}), "give 3"),
    ];
    refuses("multiserver", "multiserver", &["--simulate"], &faults);
    assert_eq!(run("cap", &example("cap-virus"), &["--simulate"]).status.code(), Some(2));
}
