//! `fluidfreq calibrate`: take the policies over, measure, give them back, and only then print.

mod concerns;
mod figures;
mod gauge;
mod load;
mod print;
mod progress;
mod rig;
mod survey;
#[cfg(test)]
mod tests;

use std::io::Write;
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};

use super::{Failure, MachineArgs};
use crate::input::printable;
use crate::linux::{Cpufreq, EnergyMeter, MeterError, MeterKind, ProcReader, StateDir, explain_absence};
use crate::units::parse_duration;
use figures::Figures;
use gauge::Gauge;
use rig::Rig;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// How long to measure each step [default: 1s for an energy counter, 4s for a power sensor, 15s for a battery]
    #[arg(long, value_name = "TIME", value_parser = parse_step_time)]
    step_time: Option<Duration>,
    /// The meter to read [default: the first of these that the machine has]
    #[arg(long, value_name = "KIND", value_parser = meter_parser())]
    meter: Option<MeterKind>,
    /// Measure every policy by itself, even those that look alike
    #[arg(long)]
    each_policy: bool,
    /// Measure even though the machine is busy
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    machine: MachineArgs,
}

fn parse_step_time(text: &str) -> Result<Duration, String> {
    let allowed = Duration::from_millis(50)..=Duration::from_secs(600);
    Some(parse_duration(text)?).filter(|time| allowed.contains(time)).ok_or("give 50ms to 10min".into())
}

fn meter_parser() -> impl TypedValueParser<Value = MeterKind> {
    PossibleValuesParser::new(MeterKind::ALL.map(MeterKind::name))
        .try_map(|name| MeterKind::ALL.into_iter().find(|kind| kind.name() == name).ok_or("unknown meter"))
}

impl From<MeterError> for Failure {
    fn from(error: MeterError) -> Self {
        Self::Machine(printable(&format!("energy cannot be measured: {error}; {}", error.fix())))
    }
}

fn find_meter(args: &Args) -> Result<EnergyMeter, Failure> {
    let Some(kind) = args.meter else { return Ok(EnergyMeter::find(&args.machine.sysfs, &MeterKind::ALL)?) };
    EnergyMeter::find(&args.machine.sysfs, &[kind]).map_err(|error| match error {
        MeterError::Absent => Failure::Machine(format!(
            "there is no {} meter to read; leave out --meter, or {}",
            kind.name(),
            error.fix()
        )),
        other => other.into(),
    })
}

pub fn run(args: Args, out: &mut dyn Write) -> Result<(), Failure> {
    let MachineArgs { sysfs, procfs, state_dir, .. } = &args.machine;
    let config = args.machine.load_config()?;
    let cpufreq = Cpufreq::new(sysfs);
    if cpufreq.names().is_empty() {
        let (cause, fix) = explain_absence(&cpufreq, procfs);
        return Err(Failure::Machine(printable(&format!("{cause}; {fix}"))));
    }
    let reader = ProcReader::open(procfs).map_err(|error| Failure::Machine(error.to_string()))?;
    let mut gauge = Gauge::new(find_meter(&args)?, reader, args.step_time)?;
    let state = StateDir::create(state_dir, procfs).map_err(|error| Failure::Other(error.to_string()))?;

    let mut rig = Rig::take(cpufreq, state, &config);
    let survey = survey::take(&mut rig, &mut gauge, &config, &args);
    let restored = rig.give_back();
    let survey = match (survey, &restored) {
        (Ok(survey), _) => survey,
        (Err(failure), Ok(())) => return Err(failure),
        (Err(failure), Err(debt)) => return Err(Failure::Other(format!("{failure}; {debt}"))),
    };

    let figures = Figures::of(&survey).map_err(|problem| {
        Failure::Machine(format!("{} {problem}; try a longer --step-time, or another --meter", survey.meter))
    })?;
    let concerns = concerns::list(&survey, &figures, &config);
    concerns.iter().for_each(|concern| tracing::warn!("{concern}"));
    print::drop_in(&survey, &figures, &concerns, out)?;
    progress::say("Save the output as /etc/fluidfreq/conf.d/power.toml, and check it with `fluidfreq config`.");
    restored
}
