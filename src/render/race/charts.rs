//! The report's three pictures.

use std::time::Duration;

use super::wording;
use crate::render::html::{Axis, Chart, Screen};
use crate::render::numbers::{counted, millis};
use crate::sim::{Case, Contender, Finish, Moment};
use crate::units::three_digits;

/// The timeline has about this many points: more would only be noise at the page's width.
pub const POINTS: u32 = 240;

fn most(values: impl Iterator<Item = f64>) -> f64 {
    values.fold(0.0, f64::max)
}

/// Energy against latency: a curve through fluidfreq's targets, one for the floor, and a dot for each governor.
pub fn trade_off(case: &Case, finishes: &[Finish], sweep: &[Finish], screen: Screen) -> String {
    let curve = |contender| {
        let mut runs: Vec<&Finish> = sweep.iter().chain(finishes).filter(|run| run.contender == contender).collect();
        runs.sort_by_key(|run| run.target.latency);
        runs.dedup_by_key(|run| run.target.latency);
        runs
    };
    let (ours, floor, target) = (curve(Contender::Fluidfreq), curve(Contender::Floor), case.config.target);
    let is_rival =
        |run: &&Finish| !matches!(run.contender, Contender::Fluidfreq | Contender::Rule(_) | Contender::Floor);
    let rivals: Vec<&Finish> = finishes.iter().filter(is_rival).collect();
    let point = |run: &Finish| (millis(run.outcome.latency.at_percentile).max(0.01), run.outcome.joules);
    let bound = |run: &&Finish| (millis(run.target.latency), run.outcome.joules);

    let points: Vec<_> = ours.iter().chain(&rivals).map(|run| point(run)).chain(floor.iter().map(bound)).collect();
    let (fastest, slowest) = (points.iter().map(|p| p.0).fold(f64::MAX, f64::min), most(points.iter().map(|p| p.0)));
    let (least, top) = (points.iter().map(|p| p.1).fold(f64::MAX, f64::min), most(points.iter().map(|p| p.1)));
    let title = format!("time within which {}% of requests finish (ms)", target.percentile);
    let mut chart = Chart::new(
        Axis::logarithmic(&title, fastest / 1.3, slowest * 1.3),
        Axis::linear("energy (J)", 0.85 * least, 1.06 * top, 7),
        380.0,
        screen,
    );
    chart.legend(&[("fluidfreq".into(), "ours"), ("other governors".into(), "theirs"), ("floor".into(), "plain")]);
    chart.line([0.0, f64::MAX].map(|joules| (millis(target.latency), joules)), "plain dashed");
    chart.line(floor.iter().map(bound), "plain");
    chart.line(ours.iter().map(|run| point(run)), "ours");

    let name = |run: &Finish| match run.contender {
        Contender::Fluidfreq => wording::time(run.target.latency),
        _ => wording::label(run),
    };
    let colour = |run: &Finish| if run.contender == Contender::Fluidfreq { "ours" } else { "theirs" };
    for run in rivals.iter().chain(&ours) {
        let fill = if run.outcome.latency.holds(&run.target) { "solid" } else { "hollow" };
        let tip = format!("{}: {} J, {} ms", name(run), three_digits(point(run).1), three_digits(point(run).0));
        chart.dot(point(run), &format!("{fill} {}", colour(run)), &tip);
    }
    let (asked, others): (Vec<&Finish>, Vec<_>) = ours.iter().partition(|run| run.target == target);
    asked.iter().chain(&rivals).chain(&others).for_each(|run| chart.label(point(run), colour(run), &name(run)));
    chart.label((millis(target.latency), 0.0), "plain", "your target");
    chart.finish()
}

/// A run to draw, and the class of its colour. Those that come later are drawn on top.
pub type Drawn<'a> = (&'a Finish, &'static str);

fn legend(runs: &[Drawn]) -> Vec<(String, &'static str)> {
    runs.iter().rev().map(|(run, class)| (run.contender.to_string(), *class)).collect()
}

/// How a kind of cluster is told from the others, if there are others.
fn kind_name(case: &Case, kind: &[usize]) -> String {
    let clusters = &case.machine.clusters;
    if kind.len() == clusters.len() {
        return String::new();
    }
    let cpus = counted(kind.iter().map(|&cluster| clusters[cluster].cpus.len()).sum(), "CPU");
    format!(", {cpus} of up to {}", clusters[kind[0]].top())
}

/// Load, backlog and frequency over time, one above the other.
pub fn timeline(case: &Case, runs: &[Drawn], screen: Screen) -> String {
    let end = runs.iter().filter_map(|(run, _)| Some(run.outcome.timeline.last()?.end)).max().unwrap_or_default();
    let (unit, unit_secs) = match end.as_secs() {
        0..600 => ("s", 1.0),
        600..36_000 => ("min", 60.0),
        _ => ("h", 3600.0),
    };
    let at = |time: Duration| time.as_secs_f64() / unit_secs;
    // A run that falls behind goes on for longer than the load, and has more moments.
    let thinned = |(run, _): &Drawn| -> Vec<Moment> {
        let moments = &run.outcome.timeline;
        moments.chunks((moments.len() / POINTS as usize).max(1)).map(Moment::merged).collect()
    };
    let moments: Vec<Vec<Moment>> = runs.iter().map(thinned).collect();
    let panel = |title: &str, time_title: &str, is_shared: bool, value: &dyn Fn(&Moment) -> f64| {
        let y = Axis::linear(title, 0.0, 1.05 * most(moments.iter().flatten().map(value)), 4);
        let mut chart = Chart::new(Axis::linear(time_title, 0.0, at(end), 10), y, 170.0, screen);
        for (moments, (_, class)) in moments.iter().zip(runs).take(if is_shared { 1 } else { runs.len() }) {
            chart.line(
                moments.iter().map(|moment| (at(moment.end), value(moment))),
                if is_shared { "plain" } else { class },
            );
        }
        if !is_shared {
            chart.legend(&legend(runs));
        }
        chart.finish()
    };
    let mut html = panel("load (% of the machine at its top frequency)", "", true, &|moment| 100.0 * moment.load);
    html += &panel("peak backlog (ms of work)", "", false, &|moment| millis(moment.backlog));
    for kind in case.machine.kinds() {
        let mhz = |moment: &Moment| kind.iter().map(|&cluster| moment.mhz[cluster]).sum::<f64>() / kind.len() as f64;
        html +=
            &panel(&format!("mean frequency (MHz){}", kind_name(case, &kind)), &format!("time ({unit})"), false, &mhz);
    }
    html
}

/// For each kind of cluster, the share of its busy time spent at each step.
pub fn time_at_steps(case: &Case, runs: &[Drawn], screen: Screen) -> String {
    let chart = |kind: &Vec<usize>| {
        let steps = &case.machine.clusters[kind[0]].steps;
        let percentages = |(run, _): &Drawn| -> Vec<f64> {
            let busy =
                |step: usize| kind.iter().map(|&cluster| run.outcome.busy[cluster][step].as_secs_f64()).sum::<f64>();
            let total = (0..steps.len()).map(busy).sum::<f64>().max(f64::MIN_POSITIVE);
            (0..steps.len()).map(|step| 100.0 * (busy(step) / total)).collect()
        };
        let shares: Vec<_> = runs.iter().rev().map(percentages).collect();
        let x = Axis::slots("step (MHz)", steps.iter().map(|step| format!("{:.0}", step.frequency.mhz())).collect());
        let title = format!("busy time (%){}", kind_name(case, kind));
        let mut chart =
            Chart::new(x, Axis::linear(&title, 0.0, 1.05 * most(shares.iter().flatten().copied()), 5), 220.0, screen);
        chart.legend(&legend(runs));
        let width = 0.7 / runs.len() as f64;
        for (place, (shares, (run, class))) in shares.iter().zip(runs.iter().rev()).enumerate() {
            for (step, &share) in shares.iter().enumerate() {
                let left = step as f64 - 0.35 + place as f64 * width;
                let tip = format!("{}: {share:.1}% at {}", run.contender, steps[step].frequency);
                chart.bar(left, left + 0.92 * width, share, class, &tip);
            }
        }
        chart.finish()
    };
    case.machine.kinds().iter().map(chart).collect()
}
