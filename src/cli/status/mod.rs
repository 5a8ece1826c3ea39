//! `fluidfreq status`.

mod text;
pub(super) mod wording;

use std::io::{self, Write};

use super::{Failure, MachineArgs};
use crate::daemon::snapshot::Health;
use crate::daemon::{Ask, AskError, ask};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Print one line, and fail unless at least one policy is under control
    #[arg(long)]
    check: bool,
    /// Describe every policy in full, however many there are
    #[arg(long, conflicts_with_all = ["check", "policy"])]
    all: bool,
    /// Describe only this policy, such as policy4; may be repeated
    #[arg(long, value_name = "NAME", conflicts_with = "check")]
    policy: Vec<String>,
    #[command(flatten)]
    machine: MachineArgs,
}

impl From<AskError> for Failure {
    fn from(error: AskError) -> Self {
        match &error {
            AskError::Refused(refusal) if refusal.bad_input => Self::Input(error.to_string()),
            _ => Self::Other(error.to_string()),
        }
    }
}

/// The configuration is not read: the daemon may be running on an older one.
pub fn run(args: Args, out: &mut dyn Write) -> Result<(), Failure> {
    let mut snapshot = ask(&args.machine.state_dir, Ask::Status)?;
    let names: Vec<_> = snapshot.policies.iter().map(|policy| policy.name.as_str()).collect();
    if let Some(name) = args.policy.iter().find(|name| !names.contains(&name.as_str())) {
        return Err(Failure::Input(crate::input::unknown("policy", name, &names)));
    }
    let is_wanted = |name: &String| args.policy.is_empty() || args.policy.contains(name);
    if args.json {
        snapshot.policies.retain(|policy| is_wanted(&policy.name));
        serde_json::to_writer_pretty(&mut *out, &snapshot).map_err(io::Error::from)?;
        writeln!(out)?;
    } else if args.check {
        writeln!(out, "{}", wording::health(&snapshot))?;
    } else {
        let policies: Vec<_> = snapshot.policies.iter().filter(|policy| is_wanted(&policy.name)).collect();
        text::print(&snapshot, &policies, args.all || !args.policy.is_empty(), out)?;
    }
    match (args.check, snapshot.dry_run, snapshot.health) {
        (true, true, _) => Err(Failure::Other("only a dry run is answering".into())),
        (true, _, Health::Failing) => Err(Failure::Other("no policy is under control; see `fluidfreq status`".into())),
        _ => Ok(()),
    }
}
