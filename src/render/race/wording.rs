//! The race in words and cells, which the terminal and the report share. All of it is plain text.

use std::time::Duration;

use crate::config::{Observer, Target};
use crate::control::Report;
use crate::render::numbers::{counted, millis};
use crate::sim::{Case, Contender, Finish};
use crate::units::{Precision, format_time, three_digits};

/// A load below this is taken for an idle machine's.
const NEARLY_IDLE: f64 = 0.001;

pub fn time(time: Duration) -> String {
    format_time(time.as_secs_f64(), Precision::Fine)
}

/// What was simulated, as labelled lines.
pub fn facts(case: &Case) -> Vec<(&'static str, String)> {
    let (workload, machine, target) = (&case.workload, &case.machine, &case.config.target);
    let requests = counted(workload.jobs().len(), if case.is_inferred { "inferred request" } else { "request" });
    let load = workload.load().map(|load| format!(", mean load {}", three_digits(load))).unwrap_or_default();
    let threads = if case.server.threads > 1 { "up to " } else { "" }.to_owned()
        + &counted(case.server.threads, "serving thread")
        + if case.is_inferred { " on each CPU" } else { "" };
    let cpus = format!("{} on {}", counted(machine.cpu_count(), "CPU"), counted(machine.clusters.len(), "clock"));
    let invariance = if machine.is_invariant { "with" } else { "without" };
    let kernel =
        format!("Linux {} ({}), {invariance} frequency invariance", machine.kernel.name(), machine.kernel.scheduler());
    let mut facts = vec![
        ("Load", format!("{}: {requests} in {}{load}, {threads}", case.name, time(workload.duration()))),
        ("With", extras(case).join("; ")),
        ("Machine", format!("{}: {cpus}, power from {}", machine.name, machine.power_source)),
        ("Besides", besides(case).join("; ")),
        ("Kernel", kernel),
        ("Target", format!("{}% of requests within {}", target.percentile, time(target.latency))),
    ];
    facts.retain(|(_, fact)| !fact.is_empty());
    facts
}

/// The power that is no one CPU's.
fn besides(case: &Case) -> Vec<String> {
    let parts =
        [(case.machine.awake_watts, "while any CPU is busy"), (case.machine.rest_watts, "for the rest of the machine")];
    parts.iter().filter(|part| part.0 > 0.0).map(|(watts, what)| format!("{watts} W {what}")).collect()
}

/// What holds the requests up, apart from the frequency and each other.
fn extras(case: &Case) -> Vec<String> {
    let (server, neighbours) = (&case.server, &case.neighbours);
    let extras = [
        (server.parts > 1).then(|| format!("requests in {} parts, {} apart", server.parts, time(server.part_wait))),
        server.quota_cpus.map(|cpus| format!("a quota of {cpus} CPU{}", if cpus > 1.0 { "s" } else { "" })),
        (neighbours.background > 0).then(|| {
            format!("{} at nice {}", counted(neighbours.background, "endless task"), neighbours.background_nice)
        }),
        neighbours.real_time.map(|task| format!("a real-time task of {} every {}", time(task.work), time(task.period))),
    ];
    extras.into_iter().flatten().collect()
}

/// The kernel governor that the others are compared with.
pub fn baseline(finishes: &[Finish]) -> Option<&Finish> {
    let governors = [Contender::Schedutil, Contender::Ondemand, Contender::Conservative, Contender::Performance];
    governors.into_iter().find_map(|governor| finishes.iter().find(|finish| finish.contender == governor))
}

/// The change from one energy to another, rounded. Adding zero drops the sign of a minus zero.
fn percent_change(from: f64, to: f64, decimals: i32) -> f64 {
    let scale = 10f64.powi(decimals);
    (100.0 * scale * (to / from - 1.0)).round() / scale + 0.0
}

/// One run's energy against another's, as a phrase.
fn comparison(case: &Case, ours: &Finish, theirs: &Finish) -> String {
    let (name, ours, theirs) = (theirs.contender, &ours.outcome, &theirs.outcome);
    let words = |change: f64| format!("{}% {}", change.abs(), if change < 0.0 { "less" } else { "more" });
    let cpus = match percent_change(theirs.joules, ours.joules, 0) {
        0.0 => format!("the same energy as {name}"),
        // With next to no work, the daemon's own wake-ups are all there is, and a ratio would mislead.
        100.0.. if case.workload.load().is_some_and(|load| load < NEARLY_IDLE) => {
            let milliwatts = 1e3 * (ours.joules - theirs.joules) / case.workload.duration().as_secs_f64();
            format!("{} mW more than {name}, for its own wake-ups on a nearly idle machine,", three_digits(milliwatts))
        }
        change => format!("{} energy than {name}", words(change)),
    };
    match percent_change(theirs.machine_joules(), ours.machine_joules(), 1) {
        _ if case.machine.rest_watts == 0.0 => cpus,
        0.0 => format!("{cpus} (no change for the whole machine)"),
        change => format!("{cpus} ({} for the whole machine)", words(change)),
    }
}

/// The run that the verdict is about.
pub fn subject(finishes: &[Finish]) -> Option<&Finish> {
    let find = |test: fn(Contender) -> bool| finishes.iter().find(|finish| test(finish.contender));
    find(|contender| contender == Contender::Fluidfreq)
        .or_else(|| find(|contender| matches!(contender, Contender::Rule(_))))
}

/// The race in one sentence, if fluidfreq took part.
pub fn verdict(case: &Case, finishes: &[Finish]) -> Option<String> {
    let (ours, Target { latency, .. }) = (subject(finishes)?, case.config.target);
    let energy = match baseline(finishes).filter(|theirs| theirs.outcome.joules > 0.0) {
        None => format!("{} J", three_digits(ours.outcome.joules)),
        Some(theirs) => comparison(case, ours, theirs),
    };
    if case.workload.jobs().is_empty() {
        return Some(format!("{} would use {energy}, with no work to do.", ours.contender));
    }
    let misses = |finish: &Finish| !finish.outcome.latency.holds(&finish.target);
    let result = match (misses(ours), finishes.iter().any(|f| f.contender == Contender::Performance && misses(f))) {
        (false, _) => "hold the target",
        (true, false) => "miss the target",
        (true, true) => "miss the target, as the top frequency does",
    };
    Some(format!(
        "{} would use {energy} and {result}: {}% of {}requests take longer than {}, where {}% may.",
        ours.contender,
        three_digits((ours.outcome.latency.late * 1e6).round() / 1e4),
        if case.is_inferred { "inferred " } else { "" },
        time(latency),
        three_digits(100.0 * case.config.target.allowed_late()),
    ))
}

/// The case's notes, then what the runs add to them.
pub fn notes(case: &Case, finishes: &[Finish]) -> Vec<String> {
    let mut notes = case.notes.clone();
    let daemon = subject(finishes).and_then(|finish| finish.outcome.daemon.as_ref());
    if let Some(share) = daemon.and_then(|daemon| Report::planned_share(&daemon.reports)) {
        let sight = if case.config.control.observer == Observer::Procfs { "procfs" } else { "the scheduler's events" };
        notes.push(format!(
            "fluidfreq watches {sight}, and its plans choose the step for {}% of the busy time.",
            three_digits(100.0 * share)
        ));
    }
    let notices = daemon.map_or(&[][..], |daemon| &daemon.notices);
    let mut warnings = notices.iter().filter(|(_, notice)| notice.is_warning());
    if let Some((at, first)) = warnings.next() {
        let more = Some(warnings.count()).filter(|&more| more > 0).map(|more| format!(", and {more} more later"));
        notes.push(format!(
            "fluidfreq would log a warning at {}{}: {}.",
            time(*at),
            more.unwrap_or_default(),
            first.message
        ));
    }
    let skipping = finishes.iter().filter(|finish| finish.outcome.real_time_skipped > 0.0);
    let shares: Vec<_> = skipping
        .map(|finish| format!("{}% under {}", three_digits(100.0 * finish.outcome.real_time_skipped), finish.contender))
        .collect();
    if !shares.is_empty() {
        notes.push(format!("The real-time task would miss some of its periods: {}.", shares.join(", ")));
    }
    notes
}

/// A contender's name, with the frequencies that it found if it had to look for them.
pub fn label(finish: &Finish) -> String {
    let Some(fixed) = finish.outcome.fixed.as_ref().filter(|_| finish.contender == Contender::BestFixed) else {
        return finish.contender.to_string();
    };
    let mut mhz: Vec<String> = fixed.iter().map(|frequency| format!("{:.0}", frequency.mhz())).collect();
    mhz.dedup();
    format!("{} ({} MHz)", finish.contender, mhz.join("/"))
}

/// The table of results, its heading first. A star marks what is inferred.
pub fn table(case: &Case, finishes: &[Finish]) -> Vec<Vec<String>> {
    let baseline = baseline(finishes).filter(|finish| finish.outcome.joules > 0.0);
    let star = if case.is_inferred { "*" } else { "" };
    let mut heading = vec!["contender".into(), "joules".into()];
    heading.extend(baseline.map(|baseline| format!("vs {}", baseline.contender)));
    let for_machine = baseline.filter(|_| case.machine.rest_watts > 0.0);
    heading.extend(for_machine.map(|_| "whole machine".into()));
    heading.extend(["mean ms", "p99 ms", "late %"].map(|name| format!("{name}{star}")));
    heading.extend(["switch/s".into(), format!("target{star}")]);
    let row = |finish: &Finish| {
        let (joules, latency) = (finish.outcome.joules, &finish.outcome.latency);
        let is_bound = finish.contender == Contender::Floor;
        let mut cells = vec![label(finish), format!("{joules:.*}", if joules < 1.0 { 4 } else { 2 })];
        let change = |from, to| format!("{:+.1}%", percent_change(from, to, 1));
        cells.extend(baseline.map(|it| change(it.outcome.joules, joules)));
        cells.extend(for_machine.map(|it| change(it.outcome.machine_joules(), finish.outcome.machine_joules())));
        cells.extend([latency.mean, latency.p99].map(|time| format!("{:.1}", millis(time))));
        cells.push(format!("{:.2}", 100.0 * latency.late));
        cells.push(if is_bound { "-".into() } else { format!("{:.1}", finish.outcome.switches_per_sec) });
        cells.push(
            if is_bound {
                "bound"
            } else if latency.holds(&finish.target) {
                "held"
            } else {
                "missed"
            }
            .into(),
        );
        cells
    };
    [heading].into_iter().chain(finishes.iter().map(row)).collect()
}
