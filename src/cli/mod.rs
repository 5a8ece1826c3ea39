//! The command line: one file per command.

mod calibrate;
mod check;
mod common;
mod config;
mod manual;
mod profile;
mod record;
mod restore;
mod run;
mod simulate;
mod solve;
mod status;
mod top;
mod trial;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use common::{Failure, init_logging};

/// Runs each CPU as slowly as a latency target allows
#[derive(Debug, Parser)]
#[command(name = "fluidfreq", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, Subcommand)]
enum Command {
    /// Govern the CPUs, or show what governing would do
    #[command(after_help = "Example: fluidfreq run --dry-run --duration 10s")]
    Run(run::Args),
    /// Put back the settings that a killed run changed
    #[command(after_help = "Example: fluidfreq restore")]
    Restore(restore::Args),
    /// Check the configuration and print it whole
    #[command(after_help = "Example: fluidfreq config --config my.toml")]
    Config(config::Args),
    /// Say what this machine offers and what stands in the way
    #[command(after_help = "Example: fluidfreq check --json")]
    Check(check::Args),
    /// Say whether the running daemon holds its target, and what it saves
    #[command(after_help = "Example: fluidfreq status --policy policy0")]
    Status(status::Args),
    /// Watch the running daemon live
    ///
    /// Keys: up, down, page up, page down, home and end choose a policy; s sorts; space pauses; q quits.
    #[command(after_help = "Example: fluidfreq top")]
    Top(top::Args),
    /// Show the profiles, or switch the running daemon to one
    #[command(after_help = "Example: fluidfreq profile power-saver")]
    Profile(profile::Args),
    /// Measure what fluidfreq saves here, against this machine's own governor
    #[command(after_help = "Example: fluidfreq trial --duration 10min --report trial.html")]
    Trial(trial::Args),
    /// Measure this machine's power table
    #[command(after_help = "Example: fluidfreq calibrate --step-time 2s")]
    Calibrate(calibrate::Args),
    /// Save this machine's load for `simulate`
    #[command(after_help = "Example: fluidfreq record --duration 60s --output load.rec")]
    Record(record::Args),
    /// Replay a load under fluidfreq and the kernel's governors
    #[command(after_help = "Example: fluidfreq simulate --trace access.log.gz --size 3ms --threads")]
    Simulate(Box<simulate::Args>),
    /// Solve a queueing model
    #[command(after_help = "Example: fluidfreq solve fluid model.toml --json")]
    Solve(solve::Args),
    /// Write the man pages and shell completions, for packagers
    #[command(hide = true)]
    Manual(manual::Args),
}

/// Runs the command in the process's arguments.
pub fn main() -> ExitCode {
    let command = Cli::parse().command;
    init_logging();
    let out = &mut io::stdout();
    let outcome = match command {
        Command::Run(args) => run::run(args, out),
        Command::Restore(args) => restore::run(args, out),
        Command::Config(args) => config::run(args, out),
        Command::Check(args) => check::run(args, out),
        Command::Status(args) => status::run(args, out),
        Command::Top(args) => top::run(args, out),
        Command::Profile(args) => profile::run(args, out),
        Command::Trial(args) => trial::run(args, out),
        Command::Calibrate(args) => calibrate::run(args, out),
        Command::Record(args) => record::run(args, out),
        Command::Simulate(args) => simulate::run(*args, out),
        Command::Solve(args) => solve::run(args, out),
        Command::Manual(args) => manual::run(args, &Cli::command(), out),
    };
    match outcome.and_then(|()| Ok(out.flush()?)) {
        Ok(()) => ExitCode::SUCCESS,
        // The reader, `head` for one, has had all it wanted.
        Err(Failure::Output(error)) if error.kind() == io::ErrorKind::BrokenPipe => ExitCode::SUCCESS,
        Err(failure) => {
            // With standard error gone too, only the status is left to tell.
            let _ = writeln!(io::stderr(), "fluidfreq: {failure}");
            ExitCode::from(failure.exit_status())
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_commands_help_has_an_example_that_parses() {
        for command in Cli::command().get_subcommands().filter(|command| !command.is_hide_set()) {
            let help = command.get_after_help().map(ToString::to_string).unwrap_or_default();
            let words: Vec<_> = help.split(' ').skip(1).collect();
            assert_eq!(words.get(1), Some(&command.get_name()));
            Cli::try_parse_from(words).unwrap();
        }
    }

    #[test]
    fn tops_help_names_its_keys() {
        let help = Cli::try_parse_from(["fluidfreq", "top", "--help"]).unwrap_err().to_string();
        assert!(help.contains("Keys: "), "{help}");
    }
}
