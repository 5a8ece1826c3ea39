//! `fluidfreq simulate`.

mod args;
mod case;
mod print;
mod race;
mod report;
mod wording;

use std::io::Write;

pub use args::{Args, parse_positive_duration};
use case::Case;
use race::Entry;
use report::Report;
pub use wording::counted;

use super::Failure;
use crate::sim::Contender;

pub fn run(args: Args, out: &mut dyn Write) -> Result<(), Failure> {
    if args.list {
        return Ok(print::list(out)?);
    }
    let case = Case::new(&args)?;
    let report = args.report.as_deref().map(Report::create).transpose()?;

    let mut contenders = Vec::new();
    let asked = if args.contenders.is_empty() { &Contender::ALL[..] } else { &args.contenders };
    // A report is about fluidfreq.
    for &contender in report.iter().map(|_| &Contender::Fluidfreq).chain(asked) {
        if !contenders.contains(&contender) {
            contenders.push(contender);
        }
    }
    let moment = report.as_ref().map(|_| report::moment(&case));
    let mut entries: Vec<_> =
        contenders.iter().map(|&contender| Entry { contender, target: case.config.target, moment }).collect();
    entries.extend(report.iter().flat_map(|_| report::sweep(&case)));
    let finishes = race::run(&case, &entries);
    let (finishes, sweep) = finishes.split_at(contenders.len());

    // The report comes first, since a reader of standard output may leave early.
    let written = report.map_or(Ok(()), |report| report.write(&case, finishes, sweep));
    let printed = if args.json { print::json(out, &case, finishes) } else { print::text(out, &case, finishes) };
    written.and(printed.map_err(Failure::from))
}
