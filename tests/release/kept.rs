//! The files that are kept for each release.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

use crate::support::{Ended, Machine};

/// Each has a folder beside this file.
pub const RELEASES: [Release; 1] = [Release("0.1.0")];

/// The CPUs of `machine.txt`.
pub const CPUS: usize = 6;

#[derive(Clone, Copy, Debug)]
pub struct Release(&'static str);

impl Release {
    pub fn path(self, name: &str) -> PathBuf {
        Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/release").join(self.0).join(name)
    }

    pub fn text(self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap_or_else(|error| panic!("{self:?} {name}: {error}"))
    }

    pub fn json(self, name: &str) -> Value {
        serde_json::from_str(&self.text(name)).unwrap()
    }

    pub fn toml(self, name: &str) -> Value {
        toml::from_str(&self.text(name)).unwrap()
    }

    /// The names, from the release's folder, of what `folder` holds with this ending. There is at least one.
    pub fn names(self, folder: &str, ending: &str) -> Vec<String> {
        let entries = fs::read_dir(self.path(folder)).unwrap();
        let names = entries.map(|entry| format!("{folder}/{}", entry.unwrap().file_name().display()));
        let names: Vec<_> = names.filter(|name| name.ends_with(ending)).collect();
        assert!(!names.is_empty(), "{self:?} has no {folder}/*{ending}");
        names
    }

    /// The lines of a file, without comments and blank ones. There is at least one.
    pub fn lines(self, name: &str) -> Vec<String> {
        let text = self.text(name);
        let lines: Vec<_> = text.lines().filter(|it| !it.is_empty() && !it.starts_with('#')).map(Into::into).collect();
        assert!(!lines.is_empty(), "{self:?} has an empty {name}");
        lines
    }

    /// A machine's files, from lines of `path = content`.
    pub fn listing(self, name: &str) -> Vec<(String, String)> {
        let split = |line: &String| line.split_once(" = ").map(|(path, content)| (path.into(), content.into()));
        self.lines(name).iter().map(|line| split(line).unwrap()).collect()
    }

    pub fn machine(self, listing: &str) -> Machine {
        let machine = Machine::with_cpus(0);
        machine.write_counters(CPUS, 0, 0);
        self.listing(listing).iter().for_each(|(path, content)| machine.write(path, content));
        machine
    }

    /// `machine.txt` with the full configuration, as the release printed it.
    pub fn configured_machine(self) -> Machine {
        let machine = self.machine("machine.txt");
        self.copy("config-printed.toml", &machine, "etc/config.toml");
        machine
    }

    /// Copies a file byte for byte.
    pub fn copy(self, name: &str, machine: &Machine, to: &str) {
        fs::create_dir_all(machine.path(to).parent().unwrap()).unwrap();
        fs::copy(self.path(name), machine.path(to)).unwrap();
    }
}

/// Runs a command that takes none of a machine's paths.
pub fn run_in(folder: &Path, words: &[&str]) -> Ended {
    let output = Command::new(env!("CARGO_BIN_EXE_fluidfreq")).args(words).current_dir(folder).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Ended { status: output.status.code(), stdout: text(output.stdout), stderr: text(output.stderr) }
}

/// What a command printed, which must have succeeded.
#[track_caller]
pub fn printed(ended: Ended) -> String {
    assert_eq!(ended.status, Some(0), "{ended:?}");
    ended.stdout
}

#[track_caller]
pub fn printed_json(ended: Ended) -> Value {
    serde_json::from_str(&printed(ended)).unwrap()
}
