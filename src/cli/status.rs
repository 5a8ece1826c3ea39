//! `fluidfreq status`.

use std::io::Write;

use super::common::{Failure, PathArgs};
use crate::daemon::{Ask, Health, ask};
use crate::render::{health_line, write_json, write_status};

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
    paths: PathArgs,
}

/// The configuration is not read: the daemon may be running on an older one.
pub fn run(args: Args, out: &mut dyn Write) -> Result<(), Failure> {
    let mut status = ask(&args.paths.state_dir, Ask::Status)?;
    let names: Vec<_> = status.policies.iter().map(|policy| policy.name.as_str()).collect();
    if let Some(name) = args.policy.iter().find(|name| !names.contains(&name.as_str())) {
        return Err(Failure::Input(crate::input::unknown("policy", name, &names)));
    }
    let is_wanted = |name: &String| args.policy.is_empty() || args.policy.contains(name);
    if args.json {
        status.policies.retain(|policy| is_wanted(&policy.name));
        write_json(out, &status)?;
    } else if args.check {
        writeln!(out, "{}", health_line(&status))?;
    } else {
        let policies: Vec<_> = status.policies.iter().filter(|policy| is_wanted(&policy.name)).collect();
        write_status(&status, &policies, args.all || !args.policy.is_empty(), out)?;
    }
    match (args.check, status.dry_run, status.health) {
        (true, true, _) => Err(Failure::Other("only a dry run is answering".into())),
        (true, _, Health::Failing) => Err(Failure::Other("no policy is under control; see `fluidfreq status`".into())),
        _ => Ok(()),
    }
}
