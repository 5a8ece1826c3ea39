//! `fluidfreq trial`.

use std::io::Write;
use std::path::PathBuf;
use std::time::Duration;

use super::common::{Failure, PathArgs, meter_parser, time_within};
use crate::input::is_standard_stream;
use crate::linux::MeterKind;
use crate::render::{ReportFile, trial_page, write_trial, write_trial_json};
use crate::trial::Trial;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// How long to measure; four times as long halves the interval
    #[arg(long, value_name = "TIME", default_value = "10min")]
    #[arg(value_parser = time_within(Duration::from_secs(1)..=Duration::from_secs(7 * 86400)))]
    duration: Duration,
    /// The meter to read [default: the first of these that the machine has]
    #[arg(long, value_name = "KIND", value_parser = meter_parser())]
    meter: Option<MeterKind>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Also write a self-contained HTML page; - prints it instead of the text
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    #[command(flatten)]
    paths: PathArgs,
}

pub fn run(args: Args, out: &mut dyn Write) -> Result<(), Failure> {
    let prints_report = args.report.as_deref().is_some_and(is_standard_stream);
    if prints_report && args.json {
        return Err(Failure::Input("--report - and --json would both be printed; give the report a file".into()));
    }
    let config = args.paths.load_config()?;
    let report = args.report.as_deref().filter(|_| !prints_report).map(ReportFile::create).transpose()?;
    let finished =
        Trial { options: args.paths.daemon_options(), duration: args.duration, meter: args.meter }.run(&config)?;
    finished.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
    if prints_report {
        return Ok(out.write_all(trial_page(&finished).as_bytes())?);
    }
    // The report comes first, since a reader of standard output may leave early.
    let written = report.map_or(Ok(()), |report| report.write(&trial_page(&finished)));
    let printed = if args.json { write_trial_json(&finished, out) } else { write_trial(&finished.result, out) };
    written.map_err(|error| Failure::Other(error.to_string()))?;
    Ok(printed?)
}
