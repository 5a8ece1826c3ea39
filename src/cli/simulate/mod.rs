//! `fluidfreq simulate`.

mod case;
mod flags;

use std::io::Write;

use super::common::Failure;
use crate::input::is_standard_stream;
use crate::render::{
    ReportFile, report_moment, report_page, report_sweep, with_progress, write_built_ins, write_race, write_race_json,
};
use crate::sim::{Contender, Entry, race};
use case::case_of;

pub(super) use flags::Args;

pub fn run(args: Args, out: &mut dyn Write) -> Result<(), Failure> {
    if args.list {
        return Ok(write_built_ins(out)?);
    }
    let prints_report = args.report.as_deref().is_some_and(is_standard_stream);
    if prints_report && args.json {
        return Err(Failure::Input("--report - and --json would both be printed; give the report a file".into()));
    }
    let case = case_of(&args)?;
    let report = args.report.as_deref().filter(|_| !prints_report).map(ReportFile::create).transpose()?;

    let mut contenders = Vec::new();
    let asked = if args.contenders.is_empty() { &Contender::ALL[..] } else { &args.contenders };
    // A report is about fluidfreq.
    for &contender in args.report.iter().map(|_| &Contender::Fluidfreq).chain(asked) {
        if !contenders.contains(&contender) {
            contenders.push(contender);
        }
    }
    let moment = args.report.as_ref().map(|_| report_moment(&case));
    let mut entries: Vec<_> =
        contenders.iter().map(|&contender| Entry { contender, target: case.config.target, moment }).collect();
    entries.extend(args.report.iter().flat_map(|_| report_sweep(&case)));
    let finishes = with_progress("simulating", |tell| race(&case, &entries, tell));
    let (finishes, sweep) = finishes.split_at(contenders.len());

    if prints_report {
        return Ok(out.write_all(report_page(&case, finishes, sweep).as_bytes())?);
    }
    // The report comes first, since a reader of standard output may leave early.
    let written = report.map_or(Ok(()), |report| report.write(&report_page(&case, finishes, sweep)));
    let printed = if args.json { write_race_json(out, &case, finishes) } else { write_race(out, &case, finishes) };
    written.map_err(|error| Failure::Other(error.to_string()))?;
    Ok(printed?)
}
