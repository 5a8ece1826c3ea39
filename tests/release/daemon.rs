//! What the daemon tells its clients: the status, the socket's answers and the metrics.

use std::collections::BTreeSet;
use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::os::unix::net::{UnixListener, UnixStream};
use std::time::Instant;

use serde_json::Value;

use crate::compare::{assert_none, changed_values, lost_fields};
use crate::kept::{CPUS, RELEASES, Release, printed_json};
use crate::support::{Daemon, Machine, eventually};

const SOCKET: &str = "state/status.sock";

/// What an answer says about the moment, or says in words. The rest follows from the configuration.
const PASSING: [&str; 7] = ["daemon", "energy", "verdict", "problems", "detail", "control", "error"];

/// The metrics whose values follow from the configuration.
const CONFIGURED: [&str; 3] =
    ["fluidfreq_profile", "fluidfreq_policy_target_latency_seconds", "fluidfreq_policy_allowed_late_ratio"];

/// Starts `run`, and waits until it says that it works.
pub fn start(machine: &Machine) -> Daemon {
    let daemon = machine.spawn(&["run"], "log");
    assert!(eventually(|| machine.run(&["status", "--check"]).status == Some(0)), "{}", daemon.log());
    daemon
}

/// Starts the full configuration, with its metrics moved to a free port.
fn start_configured(release: Release) -> (Machine, Daemon, SocketAddr) {
    let machine = release.configured_machine();
    let address = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    machine.write("etc/conf.d/port.toml", &format!("metrics.address = '{address}'"));
    let daemon = start(&machine);
    (machine, daemon, address)
}

/// Keeps the CPUs a fifth busy until nothing is `missing`, since estimates and plans take a while to appear.
#[track_caller]
fn work_until_nothing_is(missing: impl Fn() -> Vec<String>, machine: &Machine, release: Release) {
    let (start, mut last) = (Instant::now(), Vec::new());
    let is_whole = eventually(|| {
        let elapsed_ms = u64::try_from(start.elapsed().as_millis()).unwrap();
        machine.write_counters(CPUS, elapsed_ms / 5, elapsed_ms * 4 / 5);
        last = missing();
        last.is_empty()
    });
    assert!(is_whole, "{release:?} is no longer kept:\n{}", last.join("\n"));
}

/// Each request with the release's answer. The first asks for the status.
fn exchanges(release: Release) -> Vec<Value> {
    release.lines("socket.jsonl").iter().map(|line| serde_json::from_str(line).unwrap()).collect()
}

fn ask(machine: &Machine, request: &Value) -> Value {
    let mut stream = UnixStream::connect(machine.path(SOCKET)).unwrap();
    stream.write_all(format!("{request}\n").as_bytes()).unwrap();
    serde_json::from_reader(BufReader::new(stream)).unwrap()
}

fn targets(status: &Value) -> Value {
    status["policies"].as_array().into_iter().flatten().map(|policy| policy["control"]["target"].clone()).collect()
}

fn differences(kept: &Value, today: &Value) -> Vec<String> {
    let (values, targets) =
        (changed_values(kept, today, &PASSING), changed_values(&targets(kept), &targets(today), &[]));
    [lost_fields(kept, today), values, targets].concat()
}

fn scrape(address: SocketAddr) -> std::io::Result<String> {
    let (mut stream, mut page) = (TcpStream::connect(address)?, String::new());
    stream.write_all(b"GET /metrics HTTP/1.1\r\n\r\n")?;
    stream.read_to_string(&mut page)?;
    Ok(page)
}

/// The types, and each series with its labels. The version and the frequencies that were used may differ.
fn series(page: &str) -> BTreeSet<String> {
    let describe = |line: &str| {
        let name = line.split(['{', ' ']).next()?;
        if line.starts_with("# TYPE") || CONFIGURED.contains(&name) {
            return Some(line.to_owned());
        }
        let mut parts: Vec<_> = line.rsplit_once(' ').filter(|_| name != "#")?.0.split('"').collect();
        if let Some(label) = parts.iter().position(|part| part.ends_with("version=") || part.ends_with("khz=")) {
            parts[label + 1] = "*";
        }
        Some(parts.join("\""))
    };
    page.lines().filter_map(describe).collect()
}

#[test]
fn every_request_gets_the_same_answer_and_status_prints_every_field() {
    for release in RELEASES {
        let ((machine, _daemon, _), exchanges) = (start_configured(release), exchanges(release));
        let (request, status) = (&exchanges[0]["request"], &exchanges[0]["answer"]);
        work_until_nothing_is(|| differences(status, &ask(&machine, request)), &machine, release);
        assert_none(&differences(status, &printed_json(machine.run(&["status", "--json"]))), release);
        for exchange in &exchanges {
            // A change of profile drops the plans for a moment, so the fields are left to the checks above.
            let (kept, today) = (&exchange["answer"], ask(&machine, &exchange["request"]));
            let changes = if kept["error"].is_string() {
                differences(kept, &today)
            } else {
                changed_values(kept, &today, &PASSING)
            };
            assert_none(&changes, (release, &exchange["request"]));
        }
    }
}

#[test]
fn every_metric_is_served_with_its_type_and_labels() {
    for release in RELEASES {
        let ((machine, _daemon, address), kept) = (start_configured(release), series(&release.text("metrics.txt")));
        let missing = || kept.difference(&series(&scrape(address).unwrap_or_default())).cloned().collect();
        work_until_nothing_is(missing, &machine, release);
    }
}

/// After an upgrade the old daemon runs on until it is restarted.
#[test]
fn todays_status_understands_the_released_daemon() {
    for release in RELEASES {
        let (machine, exchange) = (Machine::with_cpus(1), exchanges(release).remove(0));
        fs::create_dir(machine.path("state")).unwrap();
        let (listener, answer) =
            (UnixListener::bind(machine.path(SOCKET)).unwrap(), format!("{}\n", exchange["answer"]));
        let old_daemon = std::thread::spawn(move || {
            let (mut stream, mut request) = (listener.accept().unwrap().0, String::new());
            BufReader::new(&stream).read_line(&mut request).unwrap();
            stream.write_all(answer.as_bytes()).unwrap();
            serde_json::from_str::<Value>(&request).unwrap()
        });
        let today = printed_json(machine.run(&["status", "--json"]));
        assert_none(&changed_values(&exchange["answer"], &today, &[]), release);
        assert_none(&changed_values(&exchange["request"], &old_daemon.join().unwrap(), &[]), release);
    }
}
