//! The files that `fluidfreq manual` writes.

use std::io;
use std::path::{Path, PathBuf};

use clap::Command;
use clap_complete::{Generator, Shell};

use super::pages;

/// The name and content of each, for the `whole` command line.
pub fn manual_files(whole: &Command) -> io::Result<Vec<(PathBuf, Vec<u8>)>> {
    let mut files = vec![
        ("man/fluidfreq.1".into(), pages::command(offered(whole))?.into_bytes()),
        ("man/fluidfreq.5".into(), pages::configuration().into_bytes()),
    ];
    for shell in [Shell::Bash, Shell::Zsh, Shell::Fish] {
        let mut script = Vec::new();
        clap_complete::generate(shell, &mut offered(whole), "fluidfreq", &mut script);
        files.push((Path::new("completions").join(shell.file_name("fluidfreq")), script));
    }
    Ok(files)
}

/// The command line without its hidden commands, which the completions would otherwise offer.
fn offered(whole: &Command) -> Command {
    Command::new("fluidfreq")
        .version(env!("CARGO_PKG_VERSION"))
        .about(whole.get_about().cloned().unwrap_or_default())
        .subcommand_required(true)
        .subcommands(whole.get_subcommands().filter(|command| !command.is_hide_set()).cloned())
}
