//! The race as one HTML page.

use std::time::Duration;

use super::{charts, wording};
use crate::config::Target;
use crate::render::html::{self, Screen};
use crate::sim::{Case, Contender, Entry, Finish};

/// The sweep's targets, as multiples of the one asked for.
const SWEEP: [f64; 6] = [0.2, 0.3, 0.5, 1.0, 2.0, 4.0];

/// The length of a moment in the report's timeline.
pub fn report_moment(case: &Case) -> Duration {
    (case.workload.duration() / charts::POINTS).max(Duration::from_millis(1))
}

/// The runs that the report needs beside the race, which has fluidfreq at the target itself.
pub fn report_sweep(case: &Case) -> impl Iterator<Item = Entry> {
    let asked = case.config.target;
    let targets = SWEEP.map(|factor| Target { latency: asked.latency.mul_f64(factor), ..asked });
    let entries = [Contender::Fluidfreq, Contender::Floor]
        .map(|contender| targets.map(|target| Entry { contender, target, moment: None }));
    entries.into_iter().flatten().filter(move |entry| entry.contender == Contender::Floor || entry.target != asked)
}

pub fn report_page(case: &Case, finishes: &[Finish], sweep: &[Finish]) -> String {
    let runs = [(wording::baseline(finishes), "theirs"), (wording::subject(finishes), "ours")];
    let runs: Vec<charts::Drawn> = runs.into_iter().filter_map(|(run, class)| Some((run?, class))).collect();
    let body = format!(
        "{facts}{notes}<h2>Energy against latency</h2>
<p>Lower is cheaper, and further left is quicker. Each of fluidfreq's dots is a run with the target written beside it.
A hollow dot missed its target. The floor knows the future and finishes every request in time.</p>
{trade_off}<h2>Timeline</h2>
{timeline}<h2>Time at each step</h2>
{steps}<h2>Results</h2>
{table}<p>{star}Simulated by fluidfreq {version}. Power is modelled, and speed is taken to be in proportion to frequency.</p>
",
        facts = html::facts(&wording::facts(case)),
        notes = html::notes(&wording::notes(case, finishes)),
        trade_off = Screen::each(|screen| charts::trade_off(case, finishes, sweep, screen)),
        timeline = Screen::each(|screen| charts::timeline(case, &runs, screen)),
        steps = Screen::each(|screen| charts::time_at_steps(case, &runs, screen)),
        table = html::table(&wording::table(case, finishes)),
        star = if case.is_inferred { "* Inferred. " } else { "" },
        version = env!("CARGO_PKG_VERSION"),
    );
    html::page(&format!("fluidfreq on {}", case.name), &wording::verdict(case, finishes).unwrap_or_default(), &body)
}
