//! Prints what the `events` observer sees, one JSON object a line, for the lab's tests. It loads BPF, so it belongs in
//! the lab's guest.
//!
//!     runs SPEED LOST_MS COMMAND...
//!
//! While the command runs, every CPU is said to have that speed, and is watched for a request that has lost that much.
//! Niced work is kept apart, and the CPUs' figures are those of the rest.

use std::error::Error;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use fluidfreq::internals::linux::{Support, Urgency, load_events, monotonic, set_urgency};
use fluidfreq::internals::machine::{Classes, Events, Progress, Watch};
use nix::poll::{PollFd, PollFlags, ppoll};
use serde_json::json;

const LEAST_PERIOD: Duration = Duration::from_millis(10);
const PERIOD: Duration = Duration::from_millis(250);

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let [speed, lost_ms, program, rest @ ..] = &arguments[..] else {
        return Err("usage: runs SPEED LOST_MS COMMAND...".into());
    };
    let (speed, lost) = (speed.parse()?, (Duration::ZERO, Duration::from_millis(lost_ms.parse()?)));
    let watch = Watch { speed, lost, ..Watch::nothing(Duration::from_millis(100)) };
    let (_hooks, mut reader) = load_events(&Support::find(Path::new("/sys"), Path::new("/proc"))?)?;
    let (mut events, mut readings) = (reader.blank(), Vec::new());
    let classes = Classes { has_niced_background: true, ..Classes::default() };
    reader.set_classes(monotonic(), &classes);
    for class in 0..classes.count() {
        reader.tell(monotonic(), (0..events.cpu_count).map(|cpu| (class, cpu, watch)));
    }
    let mut child = Command::new(program).args(rest).spawn()?;
    set_urgency(Urgency::AheadOfOrdinary);
    let mut is_over = false;
    while !is_over {
        let mut kernel = [PollFd::new(reader.listen(monotonic() + LEAST_PERIOD), PollFlags::POLLIN)];
        let was_woken = ppoll(&mut kernel, Some(PERIOD.into()), None)? > 0;
        is_over = child.try_wait()?.is_some();
        let now = monotonic();
        reader.read(now, &mut events);
        readings.push((now, was_woken, events.clone()));
    }
    readings.iter().for_each(|(at, was_woken, events)| print(*at, *was_woken, events));
    Ok(())
}

fn print(at: Duration, was_woken: bool, events: &Events) {
    let ms = |time: Duration| time.as_micros() as f64 / 1e3;
    let progress =
        |it: Progress| json!({"age": ms(it.age), "lost": ms(it.lost), "slept": ms(it.slept), "work": ms(it.work)});
    let cpus = events.queues[..events.cpu_count].iter().map(|it| {
        json!({
            "busy": ms(it.busy), "arrivals": it.arrivals, "runnable": it.runnable, "busy_for": ms(it.busy_for),
            "age": ms(it.age), "lost": ms(it.lost),
        })
    });
    let runs = events.runs.iter().map(|it| {
        json!({
            "cpu": it.cpu, "before": progress(it.before), "after": progress(it.after), "gap": ms(it.gap),
            "usual_gap": ms(it.usual_gap), "is_paced": it.is_paced, "class": it.class, "is_real_time": it.is_real_time,
            "cgroup": it.cgroup, "weight": it.weight,
        })
    });
    let (cpus, runs): (Vec<_>, Vec<_>) = (cpus.collect(), runs.collect());
    println!(
        "{}",
        json!({"at": ms(at), "was_woken": was_woken, "dropped": events.dropped_runs, "cpus": cpus, "runs": runs})
    );
}
