//! A machine made of ordinary files: its sysfs, its procfs and a place for the state.

use std::fmt::Write;
use std::fs;
use std::path::PathBuf;

use tempfile::TempDir;

/// The files of a policy with a table and a `userspace` governor.
const PLAIN_POLICY: [(&str, &str); 11] = [
    ("scaling_driver", "cpufreq-dt"),
    ("scaling_governor", "schedutil"),
    ("scaling_available_governors", "ondemand userspace powersave performance schedutil "),
    ("scaling_available_frequencies", "408000 600000 816000 1008000 1200000 1416000 1608000 1800000 "),
    ("scaling_setspeed", "<unsupported>"),
    ("scaling_min_freq", "408000"),
    ("scaling_max_freq", "1800000"),
    ("scaling_cur_freq", "<unknown>"),
    ("cpuinfo_min_freq", "408000"),
    ("cpuinfo_max_freq", "1800000"),
    ("cpuinfo_transition_latency", "40000"),
];

pub struct Machine {
    root: TempDir,
}

impl Machine {
    /// A machine with one plain policy for each of `cpus` CPUs.
    pub fn with_cpus(cpus: usize) -> Self {
        let machine = Self { root: tempfile::tempdir().unwrap() };
        fs::create_dir_all(machine.path("sys/devices/system/cpu/cpufreq")).unwrap();
        (0..cpus).for_each(|cpu| machine.add_policy(&[cpu]));
        machine.write_counters(cpus.max(1), 0, 0);
        machine
    }

    pub fn path(&self, relative: &str) -> PathBuf {
        self.root.path().join(relative)
    }

    /// Writes one line, and makes its folder. A reader sees the old line or the new, never a part.
    pub fn write(&self, relative: &str, line: &str) {
        let (path, draft) = (self.path(relative), self.path(&format!("draft-{:?}", std::thread::current().id())));
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&draft, format!("{line}\n")).unwrap();
        fs::rename(draft, path).unwrap();
    }

    /// Adds a plain policy, named after its first CPU. It appears all at once.
    pub fn add_policy(&self, cpus: &[usize]) {
        let list = cpus.iter().map(usize::to_string).collect::<Vec<_>>().join(" ");
        for (file, line) in PLAIN_POLICY.into_iter().chain([("related_cpus", &*list), ("affected_cpus", &list)]) {
            self.write(&format!("new/{file}"), line);
        }
        fs::rename(self.path("new"), self.path(&Self::attribute(cpus[0], ""))).unwrap();
    }

    /// Where a policy's file is, from the machine's root.
    pub fn attribute(policy: usize, file: &str) -> String {
        format!("sys/devices/system/cpu/cpufreq/policy{policy}/{file}")
    }

    pub fn set(&self, policy: usize, file: &str, line: &str) {
        self.write(&Self::attribute(policy, file), line);
    }

    pub fn get(&self, policy: usize, file: &str) -> String {
        fs::read_to_string(self.path(&Self::attribute(policy, file))).unwrap().trim_end().to_owned()
    }

    /// Writes procfs as Linux 6.12 would after each CPU had been busy and idle for so long.
    pub fn write_counters(&self, cpus: usize, busy_ms: u64, idle_ms: u64) {
        let (mut stat, mut schedstat) = ("cpu  1 0 1 1 0 0 0 0 0 0\n".to_owned(), "version 16\ntimestamp 1".to_owned());
        for cpu in 0..cpus {
            let _ = writeln!(stat, "cpu{cpu} {} 0 4100 {} 120 0 7 0 0 0", 9000 + busy_ms / 10, 700_000 + idle_ms / 10);
            let _ = write!(
                schedstat,
                "\ncpu{cpu} 0 0 0 0 0 0 {} 5100200300 {}",
                (90_000 + busy_ms) * 1_000_000,
                80_000 + busy_ms
            );
            for domain in 0..2 {
                let _ = write!(schedstat, "\ndomain{domain} {}{}", "f".repeat(cpus.div_ceil(4)), " 0".repeat(36));
            }
        }
        self.write("proc/stat", &format!("{stat}intr 344565{}\nprocs_running 1", " 0".repeat(200)));
        self.write("proc/schedstat", &schedstat);
        self.write("proc/loadavg", "0.10 0.20 0.30 1/141 14445");
    }
}
