//! Whether events can be had, as far as reading tells, and what each observer cannot see.

use std::path::{Path, PathBuf};
use std::time::Duration;

use nix::time::{ClockId, clock_getres};
use serde::{Deserialize, Serialize};
use sysinfo::System;

use super::privilege::is_privileged;
use crate::input::printable;
use crate::linux::attribute::{OpenFile, parse_cpu_list, read};

/// Why there are no events.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum NoEvents {
    #[error("{} is not the running kernel's own", .0.display())]
    OtherMachine(PathBuf),
    #[error("they need Linux 6.1 or later, 6.4 with PREEMPT_RT, and a little-endian CPU")]
    UnfitKernel,
    #[error("{} is missing; they need a kernel built with CONFIG_DEBUG_INFO_BTF", .0.display())]
    NoBtf(PathBuf),
    #[error("they need CAP_BPF and CAP_PERFMON, which root and the packaged service have")]
    Unprivileged,
    #[error("the daemon's clock is not the kernel's; run it outside its time namespace")]
    OtherClock,
    #[error("loading the BPF program failed at {step}: {cause}")]
    Refused { step: &'static str, cause: String },
    #[error("they have stopped coming; restart the daemon")]
    Stopped,
    #[error("the daemon has given up the privilege to load them; restart it")]
    NeedsRestart,
}

/// Proof that loading is worth trying, and what it needs to know.
#[derive(Debug)]
pub struct Support {
    pub(super) btf: PathBuf,
    pub(super) has_ticks: bool,
}

impl Support {
    /// Only reads.
    pub fn find(sysfs: &Path, procfs: &Path) -> Result<Self, NoEvents> {
        let cpus = sysfs.join("devices/system/cpu");
        for (root, file) in [(procfs, procfs.join("stat")), (sysfs, cpus.join("possible"))] {
            if !OpenFile::open(&file, false).is_ok_and(|file| !file.is_ordinary()) {
                return Err(NoEvents::OtherMachine(root.to_owned()));
            }
        }
        let is_real_time = rustix::system::uname().version().to_string_lossy().contains("PREEMPT_RT");
        if cfg!(target_endian = "big") || !is_recent(&System::kernel_version().unwrap_or_default(), is_real_time) {
            return Err(NoEvents::UnfitKernel);
        }
        let btf = sysfs.join("kernel/btf/vmlinux");
        if !btf.exists() {
            return Err(NoEvents::NoBtf(btf));
        }
        if !is_privileged() {
            return Err(NoEvents::Unprivileged);
        }
        let tickless = read(&cpus.join("nohz_full")).ok().and_then(|list| parse_cpu_list(&list)).unwrap_or_default();
        // Without high-resolution timers, the tick is not one of the timers that the program sees.
        let is_fine = clock_getres(ClockId::CLOCK_MONOTONIC).is_ok_and(|it| Duration::from(it).as_micros() == 0);
        Ok(Self { btf, has_ticks: tickless.is_empty() && is_fine })
    }
}

/// Before 6.4 a task's storage comes from an allocator that may sleep on a real-time kernel.
fn is_recent(release: &str, is_real_time: bool) -> bool {
    let mut numbers = release.split(|it: char| !it.is_ascii_digit()).map(|number| number.parse::<u32>().ok());
    numbers.next().flatten().zip(numbers.next().flatten()) >= Some(if is_real_time { (6, 4) } else { (6, 1) })
}

/// Which observer is in use: part of the JSON of `status` and of `check`. Its texts are safe to print.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ObserverReport {
    /// `events` or `procfs`.
    pub name: String,
    pub why: String,
    pub cannot_see: Vec<String>,
}

const HIDDEN_FROM_BOTH: [&str; 2] = ["requests queued inside a process", "a request's path from one task to another"];

impl ObserverReport {
    pub fn events() -> Self {
        Self::new("events", "the kernel allows it", &[])
    }

    pub fn procfs(why: &str) -> Self {
        Self::new("procfs", why, &["how long each request takes", "a task's waits between its runs"])
    }

    pub fn loading() -> Self {
        Self::procfs("the scheduler's events are being loaded")
    }

    pub fn procfs_as_configured() -> Self {
        Self::procfs("the configuration asks for it")
    }

    pub fn procfs_for_lack_of_events(reason: &NoEvents) -> Self {
        Self::procfs(&format!("the scheduler's events cannot be had: {reason}"))
    }

    fn new(name: &str, why: &str, hidden: &[&str]) -> Self {
        let cannot_see = hidden.iter().chain(&HIDDEN_FROM_BOTH).map(|&it| it.to_owned()).collect();
        Self { name: name.into(), why: printable(why), cannot_see }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_kernel_is_judged_by_its_first_two_numbers() {
        let releases = ["5.19.17", "6.0", "6.1.0-40-amd64", "6.4-rc1", "6.12.57+deb12", "7.0.1", "", "x"];
        let fit = |is_real_time| releases.iter().filter(|it| is_recent(it, is_real_time)).copied().collect::<Vec<_>>();
        assert_eq!((fit(false), fit(true)), (releases[2..6].to_vec(), releases[3..6].to_vec()));
    }

    #[test]
    fn a_copy_of_procfs_or_sysfs_rules_events_out() {
        let copy = tempfile::tempdir().unwrap();
        std::fs::create_dir_all(copy.path().join("devices/system/cpu")).unwrap();
        for file in ["stat", "devices/system/cpu/possible"] {
            std::fs::write(copy.path().join(file), "0\n").unwrap();
        }
        for (sysfs, procfs) in [(Path::new("/sys"), copy.path()), (copy.path(), Path::new("/proc"))] {
            assert!(matches!(Support::find(sysfs, procfs), Err(NoEvents::OtherMachine(_))));
        }
    }
}
