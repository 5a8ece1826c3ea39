//! `fluidfreq manual`.
//!
//! What it writes is kept in `deploy/`, so that a package can be built without running the program.

use std::fs;
use std::io::Write;
use std::path::PathBuf;

use clap::Command;

use super::common::Failure;
use crate::input::printable;
use crate::render::manual_files;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// Where to put the folders man and completions
    #[arg(value_name = "DIR")]
    folder: PathBuf,
}

pub fn run(args: Args, whole: &Command, out: &mut dyn Write) -> Result<(), Failure> {
    for (name, content) in manual_files(whole)? {
        let path = args.folder.join(name);
        let shown = printable(&path.to_string_lossy());
        let written = path.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| fs::write(&path, content));
        written.map_err(|error| Failure::Other(format!("cannot write {shown}: {error}; name a writable directory")))?;
        writeln!(out, "{shown}")?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::super::Cli;
    use super::*;
    use std::path::Path;

    #[test]
    fn the_files_in_the_repository_are_current() {
        for (name, content) in manual_files(&Cli::command()).unwrap() {
            let kept = fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join("deploy").join(&name)).unwrap();
            assert!(kept == content, "deploy/{} is stale; run `cargo run -- manual deploy`", name.display());
        }
    }

    #[test]
    fn every_flag_is_in_the_man_page_and_the_hidden_command_is_nowhere() {
        let whole = Cli::command();
        let page = String::from_utf8(manual_files(&whole).unwrap().remove(0).1).unwrap().replace("\\-", "-");
        for command in whole.get_subcommands().filter(|command| !command.is_hide_set()) {
            assert!(page.contains(&format!(".SS {}\n", command.get_name())), "{}", command.get_name());
            for flag in command.get_arguments().filter(|it| !it.is_hide_set()).filter_map(|it| it.get_long()) {
                assert!(page.contains(&format!("\\fB--{flag}\\fR")), "--{flag}");
            }
        }
        for (name, content) in manual_files(&Cli::command()).unwrap() {
            assert!(!String::from_utf8(content).unwrap().contains("for packagers"), "{}", name.display());
        }
    }

    #[test]
    fn a_folder_that_cannot_be_made_is_named() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let failure = run(Args { folder: file.path().into() }, &Cli::command(), &mut Vec::new()).unwrap_err();
        assert!(failure.to_string().contains(file.path().to_str().unwrap()), "{failure}");
    }
}
