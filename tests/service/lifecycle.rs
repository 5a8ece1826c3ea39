//! Starting, reloading and stopping.

use std::fs;
use std::io::Write;
use std::os::fd::OwnedFd;
use std::os::unix::net::{UnixDatagram, UnixStream};

use nix::sys::signal::Signal::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1};

use crate::support::{Daemon, Machine, Spent, beside, eventually};

#[test]
fn every_way_of_stopping_puts_everything_back() {
    let machine = Machine::with_cpus(2);
    machine.use_firmware_driver(1);
    machine.pin_to(600);
    let before = machine.snapshot("sys");
    for signal in [SIGTERM, SIGINT, SIGQUIT, SIGUSR1] {
        let mut daemon = machine.start();
        machine.await_value(0, "scaling_setspeed", "600000");
        machine.await_value(1, "scaling_max_freq", "600000");
        assert_eq!([0, 1].map(|policy| machine.get(policy, "scaling_governor")), ["userspace", "powersave"]);
        assert_eq!(daemon.end(signal), Some(0), "{}", daemon.log());
        assert_eq!(machine.snapshot("sys"), before, "{signal}");
    }
    let ended = machine.run(&["run", "--duration", "200ms", "--verbose"]);
    assert!(ended.status == Some(0) && ended.stderr.contains("policy0: restored schedutil"), "{ended:?}");
    assert_eq!(machine.snapshot("sys"), before);
    assert_eq!(machine.run(&["restore"]).stdout, "nothing to restore\n");
}

#[test]
fn a_speed_set_by_hand_comes_back() {
    let machine = Machine::with_cpus(1);
    machine.set(0, "scaling_governor", "userspace");
    machine.set(0, "scaling_setspeed", "1008000");
    machine.pin_to(600);
    let mut daemon = machine.start();
    machine.await_value(0, "scaling_setspeed", "600000");
    daemon.end(SIGTERM);
    assert_eq!(machine.get(0, "scaling_setspeed"), "1008000");
}

#[test]
fn a_reload_takes_a_good_file_and_outlives_a_bad_one() {
    let machine = Machine::with_cpus(2);
    machine.pin_to(600);
    let daemon = machine.start();
    machine.pin_to(1200);
    daemon.signal(SIGHUP);
    machine.await_value(0, "scaling_setspeed", "1200000");

    machine.configure("[limits]\nmax_frequency = 'fast'");
    daemon.signal(SIGHUP);
    daemon.await_log("keeping the old configuration");
    machine.set(0, "scaling_setspeed", "0");
    machine.await_value(0, "scaling_setspeed", "1200000");

    machine.configure("policies.policy1.exclude = true\npolicies.policy7.exclude = true");
    daemon.signal(SIGHUP);
    machine.await_value(1, "scaling_governor", "schedutil");
    daemon.await_log("policy7: it is in the configuration but not on this machine");
    assert_eq!(machine.get(0, "scaling_governor"), "userspace");
    machine.configure("");
    daemon.signal(SIGHUP);
    machine.await_value(1, "scaling_governor", "userspace");
}

#[test]
fn a_dry_run_writes_nothing_and_gives_its_reasons() {
    let machine = Machine::with_cpus(1);
    machine.pin_to(1200);
    let log = tempfile::NamedTempFile::new().unwrap();
    let before = machine.snapshot("");
    let mut command = machine.command(&["run", "--dry-run"]);
    let mut daemon = Daemon::spawn(command.stderr(log.reopen().unwrap()), log.path().into());
    daemon.await_log("policy0: would set 1200 MHz (");
    assert_eq!(machine.snapshot(""), before);
    assert_eq!(daemon.end(SIGTERM), Some(0));
    assert!(machine.snapshot("") == before && !machine.path("state").exists());
}

#[test]
fn without_cpufreq_a_run_exits_3_and_a_dry_run_plans_for_the_example() {
    let machine = Machine::with_cpus(0);
    machine.write("proc/cpuinfo", "flags : fpu hypervisor");
    let real = machine.run(&["run"]);
    assert!(real.status == Some(3) && real.stderr.contains("virtual machine"), "{real:?}");
    assert!(real.stderr.contains("--dry-run") && !machine.path("state").exists());

    let log = machine.path("log");
    let daemon = Daemon::spawn(machine.command(&["run", "--dry-run"]).stderr(fs::File::create(&log).unwrap()), log);
    for text in ["no cpufreq policy", "built-in example CPU", "example: would set"] {
        daemon.await_log(text);
    }
}

#[test]
fn a_bad_configuration_or_an_unreadable_procfs_changes_nothing() {
    let machine = Machine::with_cpus(1);
    let before = machine.snapshot("sys");
    machine.configure("[target]\nlatncy = '5ms'");
    assert_eq!(machine.run(&["run"]).status, Some(2));
    machine.configure("");
    fs::remove_file(machine.path("proc/stat")).unwrap();
    let ended = machine.run(&["run"]);
    assert!(ended.status == Some(3) && ended.stderr.contains("proc/stat"), "{ended:?}");
    assert_eq!(machine.snapshot("sys"), before);
}

#[test]
fn a_log_that_is_stalled_closed_or_full_stops_nothing() {
    let (stalled, _unread) = UnixStream::pair().unwrap();
    stalled.set_nonblocking(true).unwrap();
    while (&stalled).write(b"x").is_ok() {}
    stalled.set_nonblocking(false).unwrap();
    let closed = UnixStream::pair().unwrap().0;
    let full = fs::OpenOptions::new().write(true).open("/dev/full").unwrap();
    for log in [OwnedFd::from(stalled), closed.into(), full.into()] {
        let machine = Machine::with_cpus(1);
        machine.pin_to(600);
        let mut daemon = Daemon::spawn(machine.command(&["run", "--verbose"]).stderr(log), machine.path("log"));
        machine.await_value(0, "scaling_setspeed", "600000");
        machine.pin_to(816);
        daemon.signal(SIGHUP);
        machine.await_value(0, "scaling_setspeed", "816000");
        assert_eq!((daemon.end(SIGTERM), &*machine.get(0, "scaling_governor")), (Some(0), "schedutil"));
    }
}

#[test]
fn the_service_manager_hears_of_readiness_reloads_and_the_end() {
    let machine = Machine::with_cpus(1);
    let manager = UnixDatagram::bind(machine.path("notify")).unwrap();
    manager.set_nonblocking(true).unwrap();
    let mut command = machine.command(&["run"]);
    command.env("NOTIFY_SOCKET", machine.path("notify")).env("WATCHDOG_USEC", "1000000");
    let mut daemon = Daemon::spawn(command.stderr(fs::File::create(machine.path("log")).unwrap()), machine.path("log"));
    let hear = |text: &str| {
        let mut message = [0; 512];
        let is_next =
            || manager.recv(&mut message).is_ok_and(|n| String::from_utf8_lossy(&message[..n]).contains(text));
        assert!(eventually(is_next), "{text}");
    };
    hear("READY=1\nSTATUS=Governing 1 of 1 policy");
    assert_eq!(machine.get(0, "scaling_governor"), "userspace");
    hear("WATCHDOG=1");
    daemon.signal(SIGHUP);
    hear("RELOADING=1\nMONOTONIC_USEC=");
    hear("READY=1");
    daemon.end(SIGTERM);
    hear("STOPPING=1");
}

/// The run is stopped before the first scan and the first regular report, which come after a second.
#[test]
fn a_dry_run_logs_its_changes_and_ends_with_a_summary_of_all_its_time() {
    let machine = Machine::with_cpus(1);
    machine.set(0, "scaling_cur_freq", "1800000");
    let mut command = machine.command(&["run", "--dry-run"]);
    let [summary, log] = ["summary", "log"].map(|name| fs::File::create(machine.path(name)).unwrap());
    beside(
        |time| machine.spend(Spent::Working, time),
        || {
            let mut daemon = Daemon::spawn(command.stdout(summary).stderr(log), machine.path("log"));
            daemon.await_log("would set");
            // The machine's counters move in steps of 10 ms.
            let stat = || fs::read_to_string(machine.path("proc/stat")).unwrap();
            let before = stat();
            assert!(eventually(|| stat() != before));
            assert_eq!(daemon.end(SIGINT), Some(0));
        },
    );
    let summary = fs::read_to_string(machine.path("summary")).unwrap();
    for part in ["Time at      ", "1800 MHz", "than schedutil used for the same work", "Target  ", "fluidfreq trial"] {
        assert!(summary.contains(part), "{part} is not in:\n{summary}");
    }
}
