//! `fluidfreq manual`.
//!
//! What it writes is kept in `deploy/`, so that a package can be built without running the program.

mod markdown;
mod pages;

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use clap::{Command, CommandFactory};
use clap_complete::{Generator, Shell};

use super::{Cli, Failure};
use crate::input::printable;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// Where to put the folders man and completions
    #[arg(value_name = "DIR")]
    folder: PathBuf,
}

pub fn run(args: Args, out: &mut dyn Write) -> Result<(), Failure> {
    for (name, content) in files()? {
        let path = args.folder.join(name);
        let shown = printable(&path.to_string_lossy());
        let written = path.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| fs::write(&path, content));
        written.map_err(|error| Failure::Other(format!("cannot write {shown}: {error}; name a writable directory")))?;
        writeln!(out, "{shown}")?;
    }
    Ok(())
}

fn files() -> std::io::Result<Vec<(PathBuf, Vec<u8>)>> {
    let mut files = vec![
        ("man/fluidfreq.1".into(), pages::command(offered())?.into_bytes()),
        ("man/fluidfreq.5".into(), pages::configuration().into_bytes()),
    ];
    for shell in [Shell::Bash, Shell::Zsh, Shell::Fish] {
        let mut script = Vec::new();
        clap_complete::generate(shell, &mut offered(), "fluidfreq", &mut script);
        files.push((Path::new("completions").join(shell.file_name("fluidfreq")), script));
    }
    Ok(files)
}

/// The command line without its hidden commands, which the completions would otherwise offer.
fn offered() -> Command {
    let whole = Cli::command();
    Command::new("fluidfreq")
        .version(env!("CARGO_PKG_VERSION"))
        .about(whole.get_about().cloned().unwrap_or_default())
        .subcommand_required(true)
        .subcommands(whole.get_subcommands().filter(|command| !command.is_hide_set()).cloned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_files_in_the_repository_are_current() {
        for (name, content) in files().unwrap() {
            let kept = fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join("deploy").join(&name)).unwrap();
            assert!(kept == content, "deploy/{} is stale; run `cargo run -- manual deploy`", name.display());
        }
    }

    #[test]
    fn every_flag_is_in_the_man_page_and_the_hidden_command_is_nowhere() {
        let page = pages::command(offered()).unwrap().replace("\\-", "-");
        for command in offered().get_subcommands() {
            assert!(page.contains(&format!(".SS {}\n", command.get_name())), "{}", command.get_name());
            for flag in command.get_arguments().filter(|it| !it.is_hide_set()).filter_map(|it| it.get_long()) {
                assert!(page.contains(&format!("\\fB--{flag}\\fR")), "--{flag}");
            }
        }
        for (name, content) in files().unwrap() {
            assert!(!String::from_utf8(content).unwrap().contains("for packagers"), "{}", name.display());
        }
    }

    #[test]
    fn a_folder_that_cannot_be_made_is_named() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let failure = run(Args { folder: file.path().into() }, &mut Vec::new()).unwrap_err();
        assert!(failure.to_string().contains(file.path().to_str().unwrap()), "{failure}");
    }
}
