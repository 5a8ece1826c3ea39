//! The race as one HTML page, with no script and nothing to fetch.

use std::fs::{self, File, OpenOptions};
use std::io::Read;
use std::path::Path;
use std::time::Duration;

use super::charts;
use super::svg::escape;
use crate::config::Target;
use crate::input::InputError;
use crate::render::race::wording;
use crate::sim::{Case, Contender, Entry, Finish};

const DOCTYPE: &str = "<!doctype html>";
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

/// A file that is known to be writable, before the runs are made. What it holds is kept until `write`.
#[derive(Debug)]
pub struct ReportFile<'a> {
    path: &'a Path,
}

impl<'a> ReportFile<'a> {
    pub fn create(path: &'a Path) -> Result<Self, InputError> {
        let mut head = Vec::new();
        if path.is_file() && !path.extension().is_some_and(|extension| extension == "html" || extension == "htm") {
            // An unreadable file fails below, or is the user's to replace.
            let _ = File::open(path).and_then(|file| file.take(DOCTYPE.len() as u64).read_to_end(&mut head));
        }
        if !head.is_empty() && head != DOCTYPE.as_bytes() {
            return Err(InputError::in_file(path, "exists and is not a report; give --report another name"));
        }
        // Opening a named pipe to try it would end it for its reader.
        if path.is_file() || path.is_dir() || !path.exists() {
            let opened = OpenOptions::new().append(true).create(true).open(path);
            opened.map_err(|error| {
                InputError::in_file(path, format!("cannot be written: {error}; choose another --report"))
            })?;
        }
        Ok(Self { path })
    }

    pub fn write(self, case: &Case, finishes: &[Finish], sweep: &[Finish]) -> Result<(), InputError> {
        fs::write(self.path, report_page(case, finishes, sweep))
            .map_err(|error| InputError::in_file(self.path, format!("cannot be written: {error}")))
    }
}

fn table(case: &Case, finishes: &[Finish]) -> String {
    let mut html = String::new();
    for (index, row) in wording::table(case, finishes).iter().enumerate() {
        let cell = |text: &String| match text.as_str() {
            _ if index == 0 => format!("<th>{}</th>", escape(text)),
            "missed" => r#"<td class="missed">missed</td>"#.into(),
            _ => format!("<td>{}</td>", escape(text)),
        };
        let class = if row[0] == Contender::Fluidfreq.to_string() { r#" class="ours""# } else { "" };
        html += &format!("<tr{class}>{}</tr>\n", row.iter().map(cell).collect::<String>());
    }
    html
}

pub fn report_page(case: &Case, finishes: &[Finish], sweep: &[Finish]) -> String {
    let runs = [(wording::baseline(finishes), "theirs"), (wording::subject(finishes), "ours")];
    let runs: Vec<charts::Drawn> = runs.into_iter().filter_map(|(run, class)| Some((run?, class))).collect();
    let facts: Vec<_> = wording::facts(case)
        .into_iter()
        .map(|(label, fact)| format!("<dt>{label}</dt><dd>{}</dd>", escape(&fact)))
        .collect();
    let notes =
        wording::notes(case, finishes).iter().map(|note| format!("<li>{}</li>", escape(note))).collect::<Vec<_>>();
    format!(
        r#"{DOCTYPE}
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>fluidfreq on {name}</title>
<style>
{style}</style>
</head>
<body>
<h1>{verdict}</h1>
<dl>{facts}</dl>
<ul>{notes}</ul>
<h2>Energy against latency</h2>
<p>Lower is cheaper, and further left is quicker. Each of fluidfreq's dots is a run with the target written beside it.
A hollow dot missed its target. The floor knows the future and finishes every request in time.</p>
{trade_off}<h2>Timeline</h2>
{timeline}<h2>Time at each step</h2>
{steps}<h2>Results</h2>
<div class="wide"><table>
{table}</table></div>
<p>{star}Simulated by fluidfreq {version}. Power is modelled, and speed is taken to be in proportion to frequency.</p>
</body>
</html>
"#,
        name = escape(&case.name),
        style = include_str!("style.css"),
        verdict = escape(&wording::verdict(case, finishes).unwrap_or_default()),
        facts = facts.concat(),
        notes = notes.concat(),
        trade_off = charts::trade_off(case, finishes, sweep),
        timeline = charts::timeline(case, &runs),
        steps = charts::time_at_steps(case, &runs),
        table = table(case, finishes),
        star = if case.is_inferred { "* Inferred. " } else { "" },
        version = env!("CARGO_PKG_VERSION"),
    )
}
