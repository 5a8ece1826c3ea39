//! `fluidfreq record`.

use std::fs::{File, OpenOptions};
use std::io::{self, Write};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use signal_hook::consts::{SIGINT, SIGTERM};

use super::common::{Failure, PathArgs, positive_time, time_within};
use crate::input::{InputError, printable};
use crate::linux::{Continuity, Cpufreq, FileError, ProcReader};
use crate::machine::{BusyMeter, CpuCounters};
use crate::render::counted;
use crate::trace::{Host, Recorder, describe_host};
use crate::units::KiloHertz;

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

fn unreadable(error: FileError) -> Failure {
    Failure::Machine(error.to_string())
}

/// The open files that a row is read from.
struct Source {
    host: Host,
    procfs: ProcReader,
    /// Each policy's `scaling_cur_freq`.
    frequencies: Vec<Option<File>>,
}

impl Source {
    fn open(paths: &PathArgs) -> Result<Self, Failure> {
        let config = paths.load_config()?;
        let procfs = ProcReader::open(&paths.procfs).map_err(unreadable)?;
        let (mut host, policies) = describe_host(&Cpufreq::new(&paths.sysfs), &config, procfs.has_schedstat());
        if policies.is_empty() {
            tracing::warn!("this machine has no usable cpufreq policy, so its load is recorded without frequencies");
            let cpus = procfs.sample().cpus.iter().enumerate();
            host.cpus = cpus.filter(|(_, counters)| counters.ticks.is_some()).map(|(cpu, _)| cpu).collect();
        }
        host.check().map_err(|problem| Failure::Machine(format!("this machine cannot be recorded: {problem}")))?;
        let frequencies = policies.iter().map(|policy| File::open(policy.folder.join("scaling_cur_freq")).ok());
        Ok(Self { host, procfs, frequencies: frequencies.collect() })
    }

    fn counters(&self) -> impl Iterator<Item = CpuCounters> {
        self.host.cpus.iter().map(|&cpu| self.procfs.sample().cpus.get(cpu).copied().unwrap_or_default())
    }

    fn frequencies(&self) -> Vec<Option<KiloHertz>> {
        let read = |file: &File| {
            let mut text = [0; 16];
            let length = file.read_at(&mut text, 0).ok()?;
            str::from_utf8(&text[..length]).ok()?.trim().parse().ok().map(KiloHertz)
        };
        self.frequencies.iter().map(|file| file.as_ref().and_then(read)).collect()
    }
}

fn create(path: &Path, force: bool) -> Result<File, InputError> {
    if !force && path.metadata().is_ok_and(|found| found.is_file() && found.len() > 0) {
        return Err(InputError::in_file(path, "exists already; choose another name, or replace it with --force"));
    }
    let file = OpenOptions::new().write(true).create(true).truncate(true).open(path);
    file.map_err(|error| InputError::in_file(path, format!("cannot be written: {error}; choose another --output")))
}

/// Samples until the duration is over or a signal comes. Gives the time recorded and the busy time of all CPUs.
fn record(args: &Args, source: &mut Source, to: &mut dyn Write) -> Result<(Duration, Duration), Failure> {
    let stop = Arc::new(AtomicBool::new(false));
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register(signal, stop.clone()).map_err(|error| Failure::Other(error.to_string()))?;
    }
    let mut recorder = Recorder::start(to, &source.host)?;
    let (start, end) = (Instant::now(), args.duration.unwrap_or(Duration::MAX));
    source.procfs.read(Duration::ZERO, true).map_err(unreadable)?;
    let mut meters: Vec<BusyMeter> = source.counters().map(BusyMeter::new).collect();
    let (mut recorded, mut due, mut total_busy) = (Duration::ZERO, Duration::ZERO, Duration::ZERO);
    while recorded < end {
        // After a stall the missed samples are not made up for.
        due = (due + args.interval).max(recorded + args.interval / 2).min(end);
        std::thread::sleep(due.saturating_sub(start.elapsed()));
        let now = Duration::from_micros(start.elapsed().as_micros() as u64);
        source.procfs.look_for_new_cpus();
        if source.procfs.read(now, true).map_err(unreadable)? != Continuity::Unbroken {
            meters.fill(BusyMeter::default());
        }
        let length = now - std::mem::replace(&mut recorded, now);
        let busy: Vec<_> =
            meters.iter_mut().zip(source.counters()).map(|(meter, now)| meter.measure(now, length)).collect();
        total_busy += busy.iter().sum();
        recorder.write(length, &busy, &source.frequencies())?;
        if stop.load(Ordering::Relaxed) {
            break;
        }
    }
    recorder.finish()?;
    Ok((recorded, total_busy))
}

pub fn run(args: Args, out: &mut dyn Write) -> Result<(), Failure> {
    let mut source = Source::open(&args.paths)?;
    if args.output == Path::new("-") {
        return record(&args, &mut source, out).map(drop);
    }
    let mut file = create(&args.output, args.force)?;
    let (name, cpus) = (printable(&args.output.display().to_string()), source.host.cpus.len());
    // Nothing is lost if nobody reads this.
    let _ = writeln!(io::stderr(), "Recording to {name}; Ctrl-C ends it.");
    let (length, busy) = record(&args, &mut source, &mut file).map_err(|failure| match failure {
        Failure::Output(error) => {
            Failure::Other(format!("cannot write {name}: {error}; what was written before can be replayed"))
        }
        other => other,
    })?;
    let percent = 100.0 * busy.div_duration_f64(length) / cpus as f64;
    let cpus = counted(cpus, "CPU");
    writeln!(out, "Recorded {:.1} s of {cpus}, {percent:.0}% busy on average. To replay it:", length.as_secs_f64())?;
    Ok(writeln!(out, "  fluidfreq simulate --trace {name}")?)
}
