//! Where the CPU controller is mounted, and one group's files in it. Groups are named by their path from its root.

use std::path::{Path, PathBuf};
use std::time::Duration;

use super::parse::{self, Counters, Limit};
use crate::linux::attribute::{self, OpenFile, parse_cpu_list};

/// Several times the longest `cpu.stat`.
const MAX_FILE_BYTES: usize = 2048;

/// The one hierarchy that has the CPU controller.
#[derive(Clone, Debug, PartialEq)]
pub enum Hierarchy {
    /// Where the controllers are mounted apart, a group is taken to have the same path in each.
    V1 {
        cpu: PathBuf,
        cpuacct: Option<PathBuf>,
        cpuset: PathBuf,
    },
    V2(PathBuf),
}

impl Hierarchy {
    /// Looks in `mounts`, which is `/sys/fs/cgroup`.
    pub fn find(mounts: &Path) -> Option<Self> {
        if mounts.join("cgroup.controllers").exists() {
            return Some(Self::V2(mounts.to_owned()));
        }
        let folders = attribute::entries(mounts);
        let with = |file: &str| folders.iter().find(|folder| folder.join(file).exists()).cloned();
        let Some(cpu) = with("cpu.cfs_quota_us") else { return with("cgroup.controllers").map(Self::V2) };
        let cpuset = with("cpuset.effective_cpus").unwrap_or_else(|| cpu.clone());
        Some(Self::V1 { cpu, cpuacct: with("cpuacct.usage"), cpuset })
    }

    pub fn folder(&self, group: &Path) -> PathBuf {
        let (Self::V1 { cpu: root, .. } | Self::V2(root)) = self;
        root.join(group)
    }

    /// Whether any group below this one can have a limit. v2 hands the controller down level by level.
    pub fn may_limit_below(&self, group: &Path) -> bool {
        matches!(self, Self::V1 { .. }) || group.as_os_str().is_empty() || self.folder(group).join("cpu.max").exists()
    }

    pub fn limit(&self, group: &Path) -> Option<Limit> {
        let read = |file| attribute::read(&self.folder(group).join(file)).ok();
        match self {
            Self::V1 { .. } => {
                parse::limit(&read("cpu.cfs_quota_us").filter(|quota| quota != "-1")?, &read("cpu.cfs_period_us")?)
            }
            Self::V2(_) => parse::max(&read("cpu.max")?),
        }
    }

    /// The CPUs of the nearest cpuset at or above the group. Empty if that is all, or unknown.
    pub fn cpus(&self, group: &Path) -> Vec<usize> {
        let (root, file) = match self {
            Self::V1 { cpuset, .. } => (cpuset, "cpuset.effective_cpus"),
            Self::V2(root) => (root, "cpuset.cpus.effective"),
        };
        let read = |group: &Path| attribute::read(&root.join(group).join(file)).ok();
        let own = group.ancestors().find_map(read).filter(|own| Some(own) != read(Path::new("")).as_ref());
        own.and_then(|text| parse_cpu_list(&text)).unwrap_or_default()
    }

    /// A group's CPU time so far. Unlike the other counters, it is there without the CPU controller.
    pub fn usage(&self, group: &Path) -> Option<Duration> {
        match self {
            Self::V1 { cpuacct, .. } => {
                parse::number(&attribute::read(&cpuacct.as_ref()?.join(group).join("cpuacct.usage")).ok()?)
                    .map(Duration::from_nanos)
            }
            Self::V2(_) => {
                let stat = attribute::read(&self.folder(group).join("cpu.stat")).ok()?;
                stat.lines()
                    .find_map(|line| parse::number(line.strip_prefix("usage_usec ")?))
                    .map(Duration::from_micros)
            }
        }
    }

    pub fn open_counters(&self, group: &Path) -> Option<CounterFiles> {
        let stat = OpenFile::open(&self.folder(group).join("cpu.stat"), false).ok()?;
        let usage = match self {
            Self::V1 { cpuacct: Some(root), .. } => OpenFile::open(&root.join(group).join("cpuacct.usage"), false).ok(),
            _ => None,
        };
        Some(CounterFiles { stat, usage })
    }
}

#[derive(Debug)]
pub struct CounterFiles {
    stat: OpenFile,
    usage: Option<OpenFile>,
}

impl CounterFiles {
    pub fn read(&mut self) -> Option<Counters> {
        let mut counters = read(&mut self.stat, parse::stat)?;
        if let Some(usage) = &mut self.usage {
            counters.used = Some(Duration::from_nanos(read(usage, parse::number)?));
        }
        Some(counters)
    }
}

fn read<T>(file: &mut OpenFile, parse: fn(&str) -> Option<T>) -> Option<T> {
    let mut buffer = [0; MAX_FILE_BYTES];
    let length = file.read_at(&mut buffer, 0).ok().filter(|&length| length < MAX_FILE_BYTES)?;
    parse(str::from_utf8(&buffer[..length]).ok()?)
}
