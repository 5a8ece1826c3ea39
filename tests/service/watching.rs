//! `status`, `profile` and the metrics, as their clients see them.

use std::fs::{self, File};
use std::io::Write;
use std::net::{TcpListener, TcpStream};
use std::os::unix::net::UnixStream;

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::client::{await_latency, await_status, listener, reload, scrape, status};
use crate::support::{Daemon, Machine, eventually};

fn descriptors(daemon: &Daemon) -> usize {
    fs::read_dir(format!("/proc/{}/fd", daemon.pid())).unwrap().count()
}

#[test]
fn without_a_daemon_each_client_says_what_to_do() {
    let machine = Machine::with_cpus(1);
    let fails_with = |words: &[&str], advice| {
        let ended = machine.run(words);
        assert!(ended.status == Some(1) && ended.stdout.is_empty() && ended.stderr.contains(advice), "{ended:?}");
    };
    for words in [&["status"][..], &["status", "--json"], &["top"], &["profile", "performance"]] {
        fails_with(words, "systemctl start fluidfreq");
    }
    assert!(machine.run(&["profile"]).stdout.contains("  power-saver  99% within 300ms"));
    machine.start().end(Signal::SIGKILL);
    fails_with(&["status"], "fluidfreq restore");
    let mut daemon = machine.start();
    assert_eq!(machine.run(&["status", "--check"]).stdout, "working: governing 1 of 1 policy\n");
    daemon.signal(Signal::SIGSTOP);
    assert!(eventually(|| machine.run(&["status"]).stderr.contains("no answer")));
    daemon.signal(Signal::SIGCONT);
    assert_eq!(machine.run(&["top"]).status, Some(2));
    assert_eq!(daemon.end(Signal::SIGTERM), Some(0));
    assert!(!machine.path("state/status.sock").exists());
}

#[test]
fn health_follows_the_loss_of_control() {
    let machine = Machine::with_cpus(3);
    machine.configure("policies.policy2.exclude = true");
    let _daemon = machine.start();
    assert_eq!(await_latency(&machine, 0.1)["health"], "working");
    let text = machine.run(&["status", "--policy", "policy2"]).stdout;
    assert!(text.contains("excluded by the configuration") && !text.contains("policy1"), "{text}");
    assert_eq!(machine.run(&["status", "--policy", "policy9"]).status, Some(2));

    machine.set(1, "scaling_governor", "performance");
    let status = await_status(&machine, "/health", json!("degraded"));
    assert_eq!([0, 1, 2].map(|policy| &status["policies"][policy]["control_lost"]), [false, true, false]);
    assert!(machine.run(&["status"]).stdout.contains("Problem      policy1: someone else chose the performance"));
    assert_eq!(machine.run(&["status", "--check"]).status, Some(0));

    machine.write("proc/schedstat", "rubbish");
    await_status(&machine, "/health", json!("failing"));
    assert_eq!([&["status"][..], &["status", "--check"]].map(|words| machine.run(words).status), [Some(0), Some(1)]);
    machine.write_counters(3, 0, 0);
    await_status(&machine, "/health", json!("degraded"));
}

#[test]
fn the_profile_follows_the_supply_unless_one_is_chosen() {
    let machine = Machine::with_cpus(1);
    let plug = |is_in: bool| {
        machine.write("sys/class/power_supply/AC/online", if is_in { "1" } else { "0" });
        machine.write("sys/class/power_supply/BAT0/status", if is_in { "Charging" } else { "Discharging" });
    };
    machine.write("sys/class/power_supply/AC/type", "Mains");
    machine.write("sys/class/power_supply/BAT0/type", "Battery");
    plug(false);
    let supply = "supply = { mains = 'performance', battery = 'power-saver' }\n";
    machine.configure(&format!("{supply}profiles.night.latency = '2s'"));
    let daemon = machine.start();
    daemon.await_log("within 300ms (profile power-saver, on battery)");
    plug(true);
    await_latency(&machine, 0.03);

    let typo = machine.run(&["profile", "nihgt"]);
    assert!(typo.status == Some(2) && typo.stderr.contains("did you mean \"night\"?"), "{typo:?}");
    assert!(machine.run(&["profile", "night"]).stdout.contains("now night, chosen by hand: 99% within 2s"));
    assert!(machine.run(&["profile"]).stdout.contains("* night"));
    plug(false);
    assert_eq!(await_status(&machine, "/profile/on_battery", json!(true))["profile"]["active"], "night");
    reload(&machine, &daemon, &format!("{supply}profiles.night.latency = '3s'"));
    await_latency(&machine, 3.0);
    reload(&machine, &daemon, supply);
    assert_eq!(await_latency(&machine, 0.3)["profile"]["manual"], false);
    daemon.await_log("the profile night is no longer in the configuration");

    machine.run(&["profile", "balanced"]);
    await_latency(&machine, 0.1);
    assert!(machine.run(&["profile", "--auto"]).stdout.contains("now power-saver, on battery"));
    await_latency(&machine, 0.3);
    reload(&machine, &daemon, "");
    assert_eq!(await_latency(&machine, 0.1)["profile"]["on_battery"], Value::Null);
}

#[test]
fn joules_are_shown_only_from_real_power_figures_and_a_shared_clock_counts_once() {
    let machine = Machine::with_cpus(2);
    (0..2).for_each(|policy| machine.set(policy, "freqdomain_cpus", "0 1"));
    let rapl = |file: &str, line| machine.write(&format!("sys/class/powercap/intel-rapl:0/{file}"), line);
    [("name", "package-0"), ("max_energy_range_uj", "262143328850"), ("energy_uj", "1000000")]
        .into_iter()
        .for_each(|(file, line)| rapl(file, line));
    let daemon = machine.start();
    let (mut busy_ms, mut last) = (0, Value::Null);
    assert!(eventually(|| {
        busy_ms += 5;
        machine.write_counters(2, busy_ms, 4 * busy_ms);
        last = status(&machine);
        last["energy"]["modelled_saving_since_start"].is_number() && last["energy"]["measured"].is_object()
    }));
    assert!(last["policies"][0]["control"]["modelled_joules"].is_null() && last["energy"]["modelled_watts"].is_null());
    assert!(machine.run(&["status"]).stdout.contains("generic power curve"));
    rapl("energy_uj", "8512345");
    await_status(&machine, "/energy/measured/joules", json!(7.5));

    // The work so far was priced on the generic curve, and must not turn into joules.
    let table = "[{ mhz = 408, watts = 1e-6 }, { mhz = 1800, watts = 1e-6 }]";
    reload(&machine, &daemon, &format!("power = {{ idle_watts = 1e-6, table = {table} }}"));
    let totals = || {
        let control = &status(&machine)["policies"][1]["control"];
        let seconds = control["time_at_step"].as_array()?.iter().map(|step| step["seconds"].as_f64());
        Some((control["modelled_joules"].as_f64()?, seconds.sum::<Option<f64>>()?))
    };
    assert!(eventually(|| totals().is_some()));
    let first = totals().unwrap();
    assert!(first.0 < 1e-3 && eventually(|| totals().unwrap().1 > first.1), "{first:?}");
    let last = totals().unwrap();
    approx::assert_relative_eq!((last.0 - first.0) / (last.1 - first.1), 1e-6, max_relative = 1e-3);
}

#[test]
fn metrics_are_off_until_configured_and_follow_a_reload() {
    let machine = Machine::with_cpus(1);
    let daemon = machine.start();
    assert_eq!(await_latency(&machine, 0.1)["daemon"]["metrics_address"], Value::Null);
    let closed = descriptors(&daemon);
    let ((rival, first), second) = (listener(), listener().1);
    reload(&machine, &daemon, &format!("metrics.address = '{first}'"));
    daemon.await_log("cannot serve metrics");
    assert!(eventually(|| machine.run(&["status"]).stdout.contains("Problem      cannot serve metrics")));
    drop(rival);
    await_status(&machine, "/daemon/metrics_address", json!(first));
    assert!(scrape(first).contains("fluidfreq_policy_control_lost{policy=\"policy0\"} 0"));
    reload(&machine, &daemon, &format!("metrics.address = '{second}'"));
    await_status(&machine, "/daemon/metrics_address", json!(second));
    assert!(scrape(second).starts_with("HTTP/1.1 200 OK") && TcpListener::bind(first).is_ok());
    reload(&machine, &daemon, "");
    daemon.await_log("no longer serving metrics");
    assert!(eventually(|| descriptors(&daemon) <= closed) && TcpListener::bind(second).is_ok());
}

#[test]
fn silent_oversized_and_numerous_clients_shut_nobody_out_and_hold_little() {
    let (machine, address) = (Machine::with_cpus(1), listener().1);
    machine.configure(&format!("metrics.address = '{address}'"));
    let daemon = machine.start();
    await_status(&machine, "/daemon/metrics_address", json!(address));
    let before = descriptors(&daemon);
    let local = || UnixStream::connect(machine.path("state/status.sock")).unwrap();
    let silent: Vec<_> = (0..100).map(|_| (local(), TcpStream::connect(address).unwrap())).collect();
    // These queue behind the others, so all of those have been accepted by the end.
    assert!(scrape(address).starts_with("HTTP/1.1 200 OK"));
    assert_eq!(machine.run(&["profile", "performance"]).status, Some(0));
    assert!(descriptors(&daemon) <= before + 40, "{} after {before}", descriptors(&daemon));

    let endless = |mut stream: Box<dyn Write>| (0..1024).any(|_| stream.write_all(&[b'a'; 1 << 16]).is_err());
    assert!(endless(Box::new(local())) && endless(Box::new(TcpStream::connect(address).unwrap())));
    assert!(eventually(|| descriptors(&daemon) <= before), "silent clients were not dropped");
    assert_eq!(await_latency(&machine, 0.03)["health"], "working");
    drop(silent);
}

#[test]
fn a_dry_run_answers_without_a_file_but_passes_no_probe() {
    let machine = Machine::with_cpus(1);
    let _daemon = machine.spawn(&["run", "--dry-run"], "log");
    assert_eq!(await_latency(&machine, 0.1)["dry_run"], true);
    assert_eq!(machine.run(&["status", "--check"]).status, Some(1));
    assert_eq!(machine.run(&["status", "--state-dir", "elsewhere"]).status, Some(1));
    assert!(!machine.path("state").exists());
}

#[test]
fn a_state_directory_too_deep_for_an_address_still_has_its_socket() {
    let (machine, deep) = (Machine::with_cpus(1), "d".repeat(200));
    let mut command = machine.command(&["run", "--state-dir", &deep]);
    let _daemon = Daemon::spawn(command.stderr(File::create(machine.path("log")).unwrap()), machine.path("log"));
    assert!(eventually(|| machine.run(&["status", "--check", "--state-dir", &deep]).status == Some(0)));
}

#[test]
fn procfs_takes_over_with_one_line_and_that_is_a_problem_only_if_events_are_asked_for() {
    let machine = Machine::with_cpus(1);
    machine.configure("");
    let daemon = machine.start();
    daemon.await_log("INFO observing through procfs");
    let status = await_status(&machine, "/observer/name", json!("procfs"));
    assert!(status["observer"]["why"].as_str().unwrap().ends_with("is not the running kernel's own"), "{status:#}");
    assert_eq!((&status["problems"], daemon.log().matches("observing").count()), (&json!([]), 1));
    assert!(machine.run(&["status"]).stdout.contains("Cannot see   how long each request takes"));

    reload(&machine, &daemon, "control.observer = 'events'");
    daemon.await_log("WARN observing through procfs");
    let problem = format!("observing through procfs, as {}", status["observer"]["why"].as_str().unwrap());
    assert_eq!(await_status(&machine, "/problems", json!([problem]))["health"], "working");

    reload(&machine, &daemon, "control.observer = 'procfs'");
    let status = await_status(&machine, "/observer/why", json!("the configuration asks for it"));
    assert_eq!(status["problems"], json!([]));
}
