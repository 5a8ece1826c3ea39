//! The flags of `simulate`.

use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::time::Duration;

use clap::builder::{PossibleValuesParser, RangedU64ValueParser, TypedValueParser};

use crate::cli::common::{PathArgs, ValueError, number_within, positive_time, time_at_least, time_within};
use crate::sim::{Contender, KernelVersion, Neighbours, POOL_THREADS, Periodic, Server};
use crate::trace::{DateOrder, DecimalMark, MAX_CPUS, Scaling, TableOptions};
use crate::units::parse_duration;

const MAX_THREADS: usize = 4096;
const MAX_PARTS: usize = 1000;
const MAX_BACKGROUND: u64 = 1024;
const KERNELS: [KernelVersion; 2] = [KernelVersion::V6_1, KernelVersion::V6_12];
const FACTORS: RangeInclusive<f64> = 1e-9..=1e9;

#[derive(Debug, clap::Args)]
#[command(group = clap::ArgGroup::new("source").required(true))]
pub struct Args {
    /// The load to replay: a recording, an access log, CSV, JSON Lines, k6's or JMeter's results, or a job file; it
    /// may be gzipped, and - is standard input
    #[arg(long, value_name = "FILE", group = "source")]
    pub trace: Option<PathBuf>,
    /// Replay a built-in load instead
    #[arg(long, value_name = "NAME", group = "source", conflicts_with = "TableArgs")]
    pub workload: Option<String>,
    /// List the built-in loads and machines
    #[arg(long, group = "source", conflicts_with_all = ["json", "report"])]
    pub list: bool,
    /// Who takes part, separated by commas: fluidfreq, thresholds, switching, ramp, schedutil, ondemand,
    /// conservative, performance, best-fixed, floor, or a frequency such as 1008MHz [default: all that are named]
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    pub contenders: Vec<Contender>,
    /// The target's latency [default: the configuration's]
    #[arg(long, value_name = "TIME", value_parser = time_within(Duration::from_micros(1)..=Duration::from_secs(3600)))]
    pub latency: Option<Duration>,
    /// The percentage of requests that must finish within it [default: the configuration's]
    #[arg(long, value_name = "PERCENT", value_parser = number_within(50.0..=99.9999))]
    pub percentile: Option<f64>,
    /// Print JSON instead of a table
    #[arg(long)]
    pub json: bool,
    /// Also write a self-contained HTML page, with a sweep of targets and a timeline; - prints it instead of
    /// the table
    #[arg(long, value_name = "FILE.html")]
    pub report: Option<PathBuf>,
    #[command(flatten)]
    pub load: LoadArgs,
    #[command(flatten)]
    pub table: TableArgs,
    #[command(flatten)]
    pub hardware: HardwareArgs,
    #[command(flatten)]
    pub paths: PathArgs,
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Load")]
pub struct LoadArgs {
    /// Give each request its own thread, up to N at once [default: one thread serves all; N is 96 if left out]
    #[arg(long, value_name = "N", value_parser = count(MAX_THREADS))]
    threads: Option<Option<usize>>,
    /// Move the serving threads on to the next CPU this often
    #[arg(long, value_name = "TIME", value_parser = time_at_least(Duration::from_millis(1)))]
    hop: Option<Duration>,
    /// Cut each request's work into N equal parts, with a wait between them, as for a database
    #[arg(long, value_name = "N", value_parser = count(MAX_PARTS))]
    parts: Option<usize>,
    /// How long a request's thread sleeps between two parts
    #[arg(long, value_name = "TIME", default_value = "5ms", value_parser = positive_time, requires = "parts")]
    part_wait: Duration,
    /// Limit the serving threads' cgroup to this many CPUs in each 100 ms, as cpu.max does
    #[arg(long, value_name = "CPUS", value_parser = number_within(0.01..=MAX_CPUS as f64))]
    quota: Option<f64>,
    /// Run N endless tasks at nice 19 beside the load
    #[arg(long, value_name = "N", default_value = "0")]
    #[arg(value_parser = RangedU64ValueParser::<usize>::new().range(0..=MAX_BACKGROUND))]
    background: usize,
    /// Run a real-time task beside the load, such as 2/10: 2 ms of work at the top frequency every 10 ms
    #[arg(long, value_name = "WORK/PERIOD", value_parser = periodic)]
    realtime: Option<Periodic>,
    /// Replay only this much, counted after --time-scale [default: all of a file; 40s of a built-in load]
    #[arg(long, value_name = "TIME", value_parser = positive_time)]
    duration: Option<Duration>,
    /// Multiply every arrival time
    #[arg(long, value_name = "FACTOR", default_value = "1", value_parser = number_within(FACTORS))]
    time_scale: f64,
    /// Multiply every request's work
    #[arg(long, value_name = "FACTOR", default_value = "1", value_parser = number_within(FACTORS))]
    work_scale: f64,
    /// Scale the work to this mean load, where 1 is one CPU at its top frequency
    #[arg(long, value_name = "CPUS", value_parser = number_within(FACTORS), conflicts_with = "work_scale")]
    load: Option<f64>,
    /// The seed of a built-in load
    #[arg(long, value_name = "N", default_value = "1", conflicts_with = "trace")]
    pub seed: u64,
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Logs and CSV files (each is taken from the file where it can be)")]
pub struct TableArgs {
    /// The arrival times' column, by name or by number from 1; or a date's and a time's, with a comma between
    #[arg(long, value_name = "COLUMN", value_delimiter = ',')]
    time_column: Vec<String>,
    /// That column holds the time since the previous request
    #[arg(long)]
    gaps: bool,
    /// What 1 stands for in that column, such as 1us
    #[arg(long, value_name = "TIME", value_parser = time_unit)]
    time_unit: Option<Duration>,
    /// The sizes' column; several, separated by commas, are added up
    #[arg(long, value_name = "COLUMN", value_delimiter = ',')]
    size_column: Vec<String>,
    /// The CPU time at the top frequency that a size of 1 stands for, such as 1ms
    #[arg(long, value_name = "TIME", value_parser = time_unit)]
    size_unit: Option<Duration>,
    /// Give every request this much CPU time at the top frequency
    #[arg(long, value_name = "TIME", value_parser = positive_time)]
    #[arg(conflicts_with_all = ["size_column", "size_unit"])]
    size: Option<Duration>,
    /// The decimal mark
    #[arg(long, value_name = "MARK", value_parser = either(["point", "comma"], [DecimalMark::Point, DecimalMark::Comma]))]
    decimal: Option<DecimalMark>,
    /// Whether 01/02/2024 has the day or the month first
    #[arg(long, value_name = "ORDER", value_parser = either(["dmy", "mdy"], [DateOrder::DayFirst, DateOrder::MonthFirst]))]
    date_order: Option<DateOrder>,
    /// Leave out the rows that cannot be read, and count them
    #[arg(long)]
    skip_bad_rows: bool,
    /// Do not spread requests that share a whole second over that second
    #[arg(long)]
    keep_times: bool,
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Simulated machine")]
pub struct HardwareArgs {
    /// this, config, or a name from --list [default: the recorded machine; else one CPU from the
    /// configuration's power table, of this machine, or of the lab]
    #[arg(long, value_name = "NAME")]
    pub machine: Option<String>,
    /// Use N copies of the machine's fastest CPU
    #[arg(long, value_name = "N", value_parser = count(MAX_CPUS))]
    pub cpus: Option<usize>,
    /// How many of them share a clock [default: all]
    #[arg(long, value_name = "N", value_parser = count(MAX_CPUS), requires = "cpus")]
    pub cpus_per_policy: Option<usize>,
    /// How long a change of frequency takes to come into force
    #[arg(long, value_name = "TIME", value_parser = parse_duration)]
    pub switch_delay: Option<Duration>,
    /// The power of one idle CPU
    #[arg(long, value_name = "WATTS", value_parser = number_within(0.0..=1000.0))]
    pub idle_watts: Option<f64>,
    /// What the machine draws in addition while any CPU is busy
    #[arg(long, value_name = "WATTS", value_parser = number_within(0.0..=1000.0))]
    pub awake_watts: Option<f64>,
    /// What all but the CPUs draws, for the whole machine's saving
    #[arg(long, value_name = "WATTS", value_parser = number_within(0.0..=1e5))]
    pub rest_watts: Option<f64>,
    /// Simulate a kernel without /proc/schedstat
    #[arg(long)]
    pub no_schedstat: bool,
    /// The Linux whose scheduler and schedutil are modelled: 6.1 has CFS, and 6.12 has EEVDF
    /// [default: 6.12 where load tracking is invariant, else 6.1]
    #[arg(long, value_name = "VERSION", value_parser = either(KERNELS.map(KernelVersion::name), KERNELS))]
    pub kernel: Option<KernelVersion>,
    /// Whether the scheduler's load tracking allows for frequency, which changes schedutil
    /// [default: true, but for lab and config only with --kernel 6.12]
    #[arg(long, value_name = "BOOL")]
    pub invariant: Option<bool>,
}

impl LoadArgs {
    pub fn server(&self) -> Server {
        Server {
            threads: self.threads.map_or(1, |count| count.unwrap_or(POOL_THREADS)),
            hop: self.hop,
            parts: self.parts.unwrap_or(1) as u32,
            part_wait: self.part_wait,
            quota_cpus: self.quota,
        }
    }

    pub fn neighbours(&self) -> Neighbours {
        Neighbours { background: self.background, real_time: self.realtime, ..Neighbours::default() }
    }

    pub fn scaling(&self) -> Scaling {
        Scaling { time_factor: self.time_scale, duration: self.duration, work_factor: self.work_scale, load: self.load }
    }
}

impl TableArgs {
    pub fn options(&self) -> TableOptions {
        TableOptions {
            time_columns: self.time_column.clone(),
            has_gaps: self.gaps,
            time_unit: self.time_unit,
            size_columns: self.size_column.clone(),
            size_unit: self.size_unit,
            size: self.size,
            decimal_mark: self.decimal,
            date_order: self.date_order,
            skips_bad_rows: self.skip_bad_rows,
            keeps_times: self.keep_times,
        }
    }
}

fn count(most: usize) -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..=most as u64)
}

fn either<T: Copy + Send + Sync + 'static>(
    names: [&'static str; 2],
    values: [T; 2],
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(names).map(move |name| values[usize::from(name == names[1])])
}

#[derive(Debug, thiserror::Error)]
#[error("give the work and a longer period of 1ms or more, such as 2/10 or 500us/4ms")]
struct NotPeriodic;

/// Plain numbers are milliseconds, as in the lab.
fn periodic(text: &str) -> Result<Periodic, NotPeriodic> {
    let time = |text: &str| positive_time(&format!("{text}ms")).or_else(|_| positive_time(text)).ok();
    let times = text.split_once('/').and_then(|(work, period)| time(work).zip(time(period)));
    let task = times.map(|(work, period)| Periodic { work, period });
    task.filter(|task| task.work < task.period && task.period >= Duration::from_millis(1)).ok_or(NotPeriodic)
}

/// `1ms`, or just `ms`.
fn time_unit(text: &str) -> Result<Duration, ValueError> {
    positive_time(&if text.starts_with(char::is_alphabetic) { format!("1{text}") } else { text.into() })
}
