//! `[feedback]`, against a service on loopback whose histogram is a real client library's.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;

use nix::sys::signal::Signal::SIGTERM;
use prometheus_client::encoding::text::encode;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::histogram::Histogram;
use prometheus_client::registry::Registry;
use serde_json::json;

use crate::client::{await_status, listener, status};
use crate::support::{Machine, Spent, beside, eventually};

/// Answers each request in a thread of its own.
fn serve(answer: impl Fn(&mut TcpStream) -> std::io::Result<()> + Send + Sync + 'static) -> SocketAddr {
    let ((listener, address), answer) = (listener(), Arc::new(answer));
    thread::spawn(move || {
        for mut stream in listener.incoming().flatten() {
            let answer = Arc::clone(&answer);
            thread::spawn(move || stream.read(&mut [0; 4096]).and_then(|_| answer(&mut stream)));
        }
    });
    address
}

struct Service {
    /// How long its requests take.
    seconds: f64,
    durations: Family<[(&'static str, &'static str); 1], Histogram>,
}

impl Service {
    fn new(seconds: f64) -> Self {
        Self { seconds, durations: Family::new_with_constructor(|| Histogram::new([0.05, 0.1, 0.25])) }
    }

    /// Its page after more requests, and as many slow downloads.
    fn page(&self) -> String {
        for (route, seconds) in [("/api/items", self.seconds), ("/download", 9.0)] {
            (0..2000).for_each(|_| self.durations.get_or_create(&[("route", route)]).observe(seconds));
        }
        let (mut registry, mut page) = (Registry::default(), String::new());
        registry.register("request_seconds", "How long requests take.", self.durations.clone());
        encode(&mut page, &registry).unwrap();
        page
    }
}

fn keys(address: SocketAddr) -> String {
    format!("url = 'http://{address}/metrics'\nhistogram = 'request_seconds'\nlabels.route = '/api/*'\n")
}

#[test]
fn the_histogram_judges_and_steers_through_a_restart_of_its_service() {
    let (machine, service) = (Machine::with_cpus(1), Arc::new(Mutex::new(Service::new(0.08))));
    let served = Arc::clone(&service);
    let address = serve(move |stream| write!(stream, "HTTP/1.1 200 OK\r\n\r\n{}", served.lock().unwrap().page()));
    machine.configure(&format!("[feedback]\n{}", keys(address)));
    beside(
        |time| machine.spend(Spent::Idle, time),
        || {
            let _daemon = machine.start();
            let held = await_status(&machine, "/feedback/verdict", json!("held"));
            assert_eq!((&held["verdict"], &held["feedback"]["room"]), (&json!("held"), &json!(1.0)));
            assert!(machine.run(&["status"]).stdout.contains("measured late 0%"));
            assert!(eventually(|| machine.get(0, "scaling_setspeed") != "1800000"));

            *service.lock().unwrap() = Service::new(0.2);
            await_status(&machine, "/verdict", json!("missed"));
            machine.await_value(0, "scaling_setspeed", "1800000");
            await_status(&machine, "/verdict", json!("out-of-reach"));
            assert!(eventually(|| machine.get(0, "scaling_setspeed") != "1800000"), "the top step cures nothing");
        },
    );
}

#[test]
fn an_endpoint_that_is_down_slow_huge_or_redirects_is_named_and_holds_nothing_up() {
    let (elsewhere, moved_to) = listener();
    let endpoints = [
        ("see that the service is running", serve(|_| Ok(()))),
        ("no whole answer came in 5 s", serve(|stream| stream.read(&mut [0]).map(drop))),
        (
            "more than 64 MiB",
            serve(|stream| {
                stream.write_all(b"HTTP/1.1 200 OK\r\n\r\n")?;
                std::iter::repeat_n([b'#'; 1 << 16], 2000).try_for_each(|part| stream.write_all(&part))
            }),
        ),
        (
            "it redirects",
            serve(move |stream| write!(stream, "HTTP/1.1 302 Found\r\nLocation: http://{moved_to}/\r\n\r\n")),
        ),
        ("has no request_seconds_bucket", serve(|stream| write!(stream, "HTTP/1.1 200 OK\r\n\r\n<html>"))),
    ];
    let machine = Machine::with_cpus(1);
    let section =
        |(number, (_, address)): (usize, &(&str, _))| format!("[services.s{number}.feedback]\n{}", keys(*address));
    machine.configure(&endpoints.iter().enumerate().map(section).collect::<String>());
    let mut daemon = machine.start();
    for (number, (complaint, _)) in endpoints.iter().enumerate() {
        let problem = || status(&machine)["services"][number]["feedback"]["problem"].to_string();
        assert!(eventually(|| problem().contains(complaint)), "{}", problem());
    }
    let found = status(&machine);
    assert!(found["services"].as_array().unwrap().iter().all(|it| it["verdict"] != "held"), "{found:#}");
    assert!(found["daemon"]["resident_bytes"].as_u64().unwrap() < 60 << 20, "the page is not kept");
    elsewhere.set_nonblocking(true).unwrap();
    assert!(elsewhere.accept().is_err(), "the redirect was followed");
    assert_eq!(daemon.end(SIGTERM), Some(0));
}
