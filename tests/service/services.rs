//! `[services]` without the events observer. With it, they are tested in `tests/lab`.

use std::fs;

use serde_json::json;

use crate::client::{await_latency, await_status, listener, scrape, status};
use crate::support::{Machine, beside};

fn with_cgroups(cpus: usize, config: &str) -> Machine {
    let machine = Machine::with_cpus(cpus);
    machine.write("sys/fs/cgroup/cgroup.controllers", "cpuset cpu");
    machine.configure(config);
    machine
}

#[test]
fn a_target_applies_to_a_services_cpus_while_its_group_shows_work() {
    let machine = with_cgroups(2, "services.'game-*.scope'.latency = '16ms'\nservices.'db.service'.latency = '5ms'");
    let _daemon = machine.start();
    assert_eq!(await_status(&machine, "/services/1/groups", json!(0))["services"][1]["name"], "game-*.scope");
    let group = "sys/fs/cgroup/user.slice/game-1.scope";
    machine.write(&format!("{group}/cpuset.cpus.effective"), "0");
    let work = |time: std::time::Duration| {
        machine.write(&format!("{group}/cpu.stat"), &format!("usage_usec {}", time.as_micros() / 4));
    };
    let found = beside(work, || await_latency(&machine, 0.016));
    assert_eq!(found["policies"][1]["control"]["target"]["latency_seconds"], 0.1);
    assert_eq!(found["services"][1]["method"], "cpus");
    assert!(machine.run(&["status"]).stdout.contains("all work on the CPUs of 1 cgroup"));
    await_latency(&machine, 0.1);
    fs::remove_dir_all(machine.path(group)).unwrap();
    await_status(&machine, "/services/1/groups", json!(0));
}

#[test]
fn a_name_stays_text_and_has_one_series_however_many_groups_it_has() {
    let address = listener().1;
    let machine = with_cgroups(1, &format!("metrics.address = '{address}'\nservices.'a\\x2d\"*'.latency = '16ms'"));
    (0..50).for_each(|number| machine.write(&format!("sys/fs/cgroup/a\\x2d\"{number}/cpu.stat"), "usage_usec 0"));
    let _daemon = machine.start();
    await_status(&machine, "/services/0/groups", json!(50));
    assert_eq!(status(&machine)["services"][0]["name"], r#"a\x2d"*"#);
    let page = scrape(address);
    let series: Vec<_> = page.lines().filter(|line| line.starts_with("fluidfreq_service_groups")).collect();
    assert_eq!(series, [r#"fluidfreq_service_groups{service="a\\x2d\"*"} 50.0"#]);
}
