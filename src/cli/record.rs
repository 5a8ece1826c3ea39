//! `fluidfreq record`.

use std::fs::{File, OpenOptions};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use signal_hook::consts::{SIGINT, SIGTERM};

use super::common::{Failure, PathArgs, positive_time, time_within};
use crate::input::{InputError, is_standard_stream, printable};
use crate::render::counted;
use crate::trace::{LoadSampler, RecordError};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// Where to save the recording; - is standard output
    #[arg(long, short, value_name = "FILE")]
    output: PathBuf,
    /// How long to record [default: until Ctrl-C]
    #[arg(long, value_name = "TIME", value_parser = positive_time)]
    duration: Option<Duration>,
    /// The time between samples, from 5ms to 1s
    #[arg(long, value_name = "TIME", default_value = "20ms", value_parser = time_within(Duration::from_millis(5)..=Duration::from_secs(1)))]
    interval: Duration,
    /// Replace the file if it holds something already
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    paths: PathArgs,
}

fn create(path: &Path, force: bool) -> Result<File, InputError> {
    if !force && path.metadata().is_ok_and(|found| found.is_file() && found.len() > 0) {
        return Err(InputError::in_file(path, "exists already; choose another name, or replace it with --force"));
    }
    let file = OpenOptions::new().write(true).create(true).truncate(true).open(path);
    file.map_err(|error| InputError::in_file(path, format!("cannot be written: {error}; choose another --output")))
}

/// A flag that Ctrl-C and SIGTERM set.
fn stop_flag() -> Result<Arc<AtomicBool>, Failure> {
    let stop = Arc::new(AtomicBool::new(false));
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register(signal, stop.clone()).map_err(|error| Failure::Other(error.to_string()))?;
    }
    Ok(stop)
}

pub fn run(args: Args, out: &mut dyn Write) -> Result<(), Failure> {
    let sampler = LoadSampler::open(&args.paths.procfs, &args.paths.sysfs, &args.paths.load_config()?)?;
    if is_standard_stream(&args.output) {
        sampler.record(args.interval, args.duration, &*stop_flag()?, out)?;
        return Ok(());
    }
    let file = create(&args.output, args.force)?;
    let name = printable(&args.output.display().to_string());
    // Nothing is lost if nobody reads this.
    let _ = writeln!(io::stderr(), "Recording to {name}; Ctrl-C ends it.");
    let recorded = sampler.record(args.interval, args.duration, &*stop_flag()?, file).map_err(|error| match error {
        RecordError::Write(error) => {
            Failure::Other(format!("cannot write {name}: {error}; what was written before can be replayed"))
        }
        other => other.into(),
    })?;
    let (seconds, cpus, percent) =
        (recorded.length.as_secs_f64(), counted(recorded.cpus, "CPU"), recorded.busy_percent());
    writeln!(out, "Recorded {seconds:.1} s of {cpus}, {percent:.0}% busy on average. To replay it:")?;
    Ok(writeln!(out, "  fluidfreq simulate --trace {}", for_shell(&name))?)
}

/// A file's name as it has to be typed.
fn for_shell(name: &str) -> String {
    let name = if name.starts_with('-') { format!("./{name}") } else { name.into() };
    let is_plain = name.chars().all(|letter| letter.is_alphanumeric() || "/._-+,:@".contains(letter));
    if is_plain { name } else { format!("'{}'", name.replace('\'', r"'\''")) }
}
