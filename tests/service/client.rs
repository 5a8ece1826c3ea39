//! Asking a running daemon how it is.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::support::{Daemon, Machine, eventually};

pub fn status(machine: &Machine) -> Value {
    serde_json::from_str(&machine.run(&["status", "--json"]).stdout).unwrap_or_default()
}

/// Waits until the status has `value` at a JSON pointer, and returns all of it.
#[track_caller]
pub fn await_status(machine: &Machine, pointer: &str, value: Value) -> Value {
    let mut last = Value::Null;
    let has_come = eventually(|| {
        last = status(machine);
        last.pointer(pointer) == Some(&value)
    });
    assert!(has_come, "{pointer} is not {value} in {last:#}");
    last
}

#[track_caller]
pub fn await_latency(machine: &Machine, seconds: f64) -> Value {
    await_status(machine, "/policies/0/control/target/latency_seconds", json!(seconds))
}

pub fn reload(machine: &Machine, daemon: &Daemon, toml: &str) {
    machine.configure(toml);
    daemon.signal(Signal::SIGHUP);
}

pub fn listener() -> (TcpListener, SocketAddr) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    (listener, address)
}

pub fn scrape(address: SocketAddr) -> String {
    let (mut stream, mut page) = (TcpStream::connect(address).unwrap(), String::new());
    stream.write_all(b"GET /metrics HTTP/1.1\r\n\r\n").unwrap();
    stream.read_to_string(&mut page).unwrap();
    page
}
