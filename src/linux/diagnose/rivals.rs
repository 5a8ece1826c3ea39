//! Other programs that set CPU frequencies.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use crate::linux::attribute::{entries, numbered, read_start};

/// The kernel keeps this much of a process's name.
const COMM_LENGTH: usize = 15;

/// A power manager that would fight over the governor.
#[derive(Debug, PartialEq, Eq)]
pub struct Rival {
    pub name: &'static str,
    /// The name of its program and of its systemd unit.
    program: &'static str,
    /// A udev rule under `/usr` that starts it even though its unit is not enabled.
    trigger: Option<&'static str>,
    pub fix: &'static str,
}

const POWER_PROFILES_DAEMON: &str = "power-profiles-daemon";

static RIVALS: [Rival; 6] = [
    Rival {
        name: POWER_PROFILES_DAEMON,
        program: POWER_PROFILES_DAEMON,
        trigger: None,
        fix: "set [supply] desktop = true, so that fluidfreq follows it",
    },
    Rival {
        name: "TLP",
        program: "tlp",
        trigger: Some("lib/udev/rules.d/85-tlp.rules"),
        fix: "leave every CPU_SCALING_* setting in /etc/tlp.conf unset, or set TLP_ENABLE=0 there: udev runs TLP \
              at each change of power supply",
    },
    Rival { name: "tuned", program: "tuned", trigger: None, fix: "systemctl disable --now tuned" },
    Rival { name: "auto-cpufreq", program: "auto-cpufreq", trigger: None, fix: "auto-cpufreq --remove" },
    Rival {
        name: "system76-power",
        program: "system76-power",
        trigger: None,
        fix: "systemctl mask --now com.system76.PowerDaemon",
    },
    Rival { name: "cpufreqd", program: "cpufreqd", trigger: None, fix: "systemctl disable --now cpufreqd" },
];

/// The rivals that are running (true) or set up to run (false) on the machine whose procfs this is.
/// What acts for the desktop's power switch is no rival to a daemon that `follows_desktop`.
pub fn find_rivals(procfs: &Path, follows_desktop: bool) -> Vec<(&'static Rival, bool)> {
    let mut processes = process_folders(procfs);
    if processes.is_empty() {
        // A directory that holds only the counters.
        processes = process_folders(Path::new("/proc"));
    }
    let running: Vec<_> = processes.iter().flat_map(|process| names_of(process)).collect();
    let root = procfs.parent().unwrap_or(procfs);
    let presence = |rival: &'static Rival| {
        let short = &rival.program[..rival.program.len().min(COMM_LENGTH)];
        let is_running = running.iter().any(|name| name == rival.program || name == short);
        (is_running || is_armed(rival, root)).then_some((rival, is_running))
    };
    let is_desktops = |rival: &Rival| match rival.program {
        "tuned" => running.iter().any(|name| name == "tuned-ppd"),
        program => program == POWER_PROFILES_DAEMON,
    };
    RIVALS.iter().filter(|rival| !(follows_desktop && is_desktops(rival))).filter_map(presence).collect()
}

/// The names of the udev rules that write a governor, as Raspberry Pi OS's does whenever a CPU is announced.
pub fn find_udev_rules(procfs: &Path) -> Vec<String> {
    let root = procfs.parent().unwrap_or(procfs);
    // A file hides one of the same name in an earlier folder.
    let folders = ["lib", "usr/lib", "run", "etc"].map(|prefix| root.join(prefix).join("udev/rules.d"));
    let rules: BTreeMap<_, _> = (folders.iter().flat_map(|folder| entries(folder)))
        .filter_map(|path| Some((path.file_name()?.to_str().filter(|name| name.ends_with(".rules"))?.to_owned(), path)))
        .collect();
    let writes_governor = |line: &str| !line.trim_start().starts_with('#') && line.contains("scaling_governor");
    let is_rival = |path: &Path| read_start(path).is_some_and(|text| text.lines().any(writes_governor));
    rules.into_iter().filter(|(_, path)| is_rival(path)).map(|(name, _)| name).collect()
}

fn process_folders(procfs: &Path) -> Vec<PathBuf> {
    numbered(procfs).map(|(_, folder)| folder).collect()
}

/// A process's name, its program's, and that of the script if the program is an interpreter.
fn names_of(process: &Path) -> Vec<String> {
    let text = |file| read_start(&process.join(file)).unwrap_or_default();
    let command = text("cmdline");
    let words = command.split('\0').filter(|word| !word.starts_with('-'));
    let mut files = words.filter_map(|word| word.rsplit('/').next());
    let program = files.next().unwrap_or_default();
    let script = files.next().filter(|_| program.starts_with("python") || program == "perl");
    [text("comm").trim(), program].into_iter().chain(script).map(str::to_owned).collect()
}

fn is_armed(rival: &Rival, root: &Path) -> bool {
    let (units, unit) = (root.join("etc/systemd/system"), format!("{}.service", rival.program));
    let is_enabled = ["multi-user", "graphical"]
        .iter()
        .any(|target| units.join(format!("{target}.target.wants/{unit}")).symlink_metadata().is_ok());
    let is_masked = fs::read_link(units.join(&unit)).is_ok_and(|target| target == Path::new("/dev/null"));
    // udev runs its rules without asking systemd.
    let is_triggered =
        rival.trigger.is_some_and(|file| [root.join("usr"), root.to_owned()].iter().any(|it| it.join(file).exists()));
    (is_enabled && !is_masked) || is_triggered
}
