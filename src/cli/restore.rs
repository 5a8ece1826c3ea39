//! `fluidfreq restore`.

use std::io::Write;

use super::common::{Failure, PathArgs, is_journal};
use crate::daemon::DeathWatch;
use crate::input::printable;
use crate::linux::{Cpufreq, Note, StateDir, Takeover};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// Also free every policy that looks pinned, for when the saved settings have been lost
    #[arg(long)]
    unpin: bool,
    /// Keep running, and restore whenever the daemon has died; for a container beside it
    #[arg(long, conflicts_with = "unpin")]
    watch: bool,
    #[command(flatten)]
    paths: PathArgs,
}

/// The configuration is not read: a bad one must not keep a CPU slow.
pub fn run(args: Args, out: &mut dyn Write) -> Result<(), Failure> {
    if !args.watch {
        return restore(&args, out);
    }
    let failed = |error: std::io::Error| Failure::Other(format!("cannot watch the daemon: {error}"));
    let (mut watcher, mut outcome) = (DeathWatch::start(&args.paths.state_dir).map_err(failed)?, Ok(()));
    while watcher.await_leftovers() {
        outcome = restore(&args, out);
        outcome.as_ref().err().iter().for_each(|failure| tracing::warn!("{failure}"));
    }
    outcome
}

fn restore(args: &Args, out: &mut dyn Write) -> Result<(), Failure> {
    let PathArgs { sysfs, procfs, state_dir, .. } = &args.paths;
    let state = StateDir::open(state_dir, procfs).map_err(|error| Failure::Other(error.to_string()))?;
    let mut takeover = Takeover::new(Cpufreq::for_governing(sysfs, procfs), state);
    if args.unpin {
        takeover.unpin_all();
    }
    let notes = Note::merged(takeover.take_notes());
    let mut printed = if notes.is_empty() { writeln!(out, "nothing to restore") } else { Ok(()) };
    for note in notes {
        let line = printable(&note.to_string());
        if note.is_warning {
            tracing::warn!("{line}");
        } else if is_journal() {
            tracing::info!("{line}");
        } else {
            printed = printed.and_then(|()| writeln!(out, "{line}"));
        }
    }
    if takeover.has_unrestored() {
        return Err(Failure::Other(
            "not every policy was restored; the saved settings are kept for another try".into(),
        ));
    }
    Ok(printed?)
}
