//! `fluidfreq top`.

use std::io::{self, IsTerminal, Write};
use std::ops::RangeInclusive;
use std::time::Duration;

use super::common::{Failure, PathArgs, time_within};
use crate::daemon::{Ask, ask};
use crate::render::watch_daemon;

const INTERVALS: RangeInclusive<Duration> = Duration::from_millis(200)..=Duration::from_secs(3600);

#[derive(Debug, clap::Args)]
pub struct Args {
    /// Time between updates, from 200ms to 1h [default: 250ms, or 1s above 32 policies]
    #[arg(long, value_name = "TIME", value_parser = time_within(INTERVALS))]
    interval: Option<Duration>,
    #[command(flatten)]
    paths: PathArgs,
}

pub fn run(args: Args, out: &mut dyn Write) -> Result<(), Failure> {
    let first = ask(&args.paths.state_dir, Ask::Status)?;
    if !io::stdout().is_terminal() || std::env::var_os("TERM").is_some_and(|name| name == "dumb") {
        return Err(Failure::Input(
            "top needs a terminal; use `fluidfreq status`, or `fluidfreq status --json`".into(),
        ));
    }
    Ok(watch_daemon(first, args.paths.state_dir, args.interval, out)?)
}
