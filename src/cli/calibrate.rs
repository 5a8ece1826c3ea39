//! `fluidfreq calibrate`.

use std::io::Write;
use std::time::Duration;

use super::common::{Failure, PathArgs, meter_parser, time_within};
use crate::calibrate::{CalibrateError, Calibration, Experiment, say, write_drop_in};
use crate::linux::MeterKind;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// How long to measure each step [default: 1s for an energy counter, 4s for a power sensor, 15s for a battery]
    #[arg(long, value_name = "TIME", value_parser = time_within(Duration::from_millis(50)..=Duration::from_secs(600)))]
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
    paths: PathArgs,
}

pub fn run(args: Args, out: &mut dyn Write) -> Result<(), Failure> {
    let Args { step_time, meter, each_policy, force, paths } = args;
    let PathArgs { sysfs, procfs, state_dir, .. } = &paths;
    let experiment = Experiment { sysfs, procfs, state_dir, meter, step_time, each_policy, force };
    let Calibration { sweep, power, warnings, is_restored } = experiment.run(&paths.load_config()?)?;
    warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
    write_drop_in(&sweep, &power, &warnings, out)?;
    say("Save the output as /etc/fluidfreq/conf.d/power.toml, and check it with `fluidfreq config`.");
    if is_restored { Ok(()) } else { Err(CalibrateError::Unrestored(None).into()) }
}
