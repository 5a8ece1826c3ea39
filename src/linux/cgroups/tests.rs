//! The monitor on file trees, in virtual time.

use std::cell::Cell;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;
use std::time::Duration;

use tempfile::TempDir;

use super::{NEAR_FOR, Priority, QuotaMonitor};
use crate::machine::{MAX_QUOTAS, Quota};

thread_local! {
    static NOW: Cell<Duration> = const { Cell::new(Duration::from_secs(100)) };
    /// The monitor asks the time once for each reading of counters, and a few times besides in each look.
    static CLOCK_READS: Cell<usize> = const { Cell::new(0) };
}

fn clock() -> Duration {
    CLOCK_READS.set(CLOCK_READS.get() + 1);
    NOW.get()
}

fn ms(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

fn wait(time: Duration) {
    NOW.set(NOW.get() + time);
}

/// A period later, with at most `steps` optional steps of each priority. Returns the limits found, in milliseconds.
fn look_within(monitor: &mut QuotaMonitor, running: &[u64], steps: usize) -> Vec<u128> {
    wait(ms(100));
    let mut taken = [0; 2];
    monitor.look(running, |priority| {
        let taken = &mut taken[usize::from(priority == Priority::Urgent)];
        *taken += 1;
        *taken <= steps
    });
    monitor.quotas().map(|quota| quota.limit.as_millis()).collect()
}

fn look(monitor: &mut QuotaMonitor) -> Vec<u128> {
    look_within(monitor, &[], usize::MAX)
}

struct Sysfs(TempDir);

impl Sysfs {
    fn new() -> Self {
        // Thousands of folders are slow to make on a disk.
        Self(TempDir::new_in("/dev/shm").or_else(|_| TempDir::new()).unwrap())
    }

    fn v2() -> Self {
        let sysfs = Self::new();
        sysfs.write("cgroup.controllers", "cpuset cpu");
        sysfs
    }

    fn path(&self, path: &str) -> PathBuf {
        self.0.path().join("fs/cgroup").join(path)
    }

    fn write(&self, path: &str, text: &str) {
        fs::create_dir_all(self.path(path).parent().unwrap()).unwrap();
        fs::write(self.path(path), format!("{text}\n")).unwrap();
    }

    fn limit(&self, group: &str, limit_ms: u64) {
        self.write(&format!("{group}/cpu.max"), &format!("{limit_ms}000 100000"));
    }

    fn count(&self, group: &str, used_ms: u64, throttled: u64) {
        let (used, waited) = (used_ms * 1000, throttled * 7000);
        let text = format!(
            "usage_usec {used}\nuser_usec 1\nsystem_usec 2\ncore_sched.force_idle_usec 0\nnr_periods 90\n\
             nr_throttled {throttled}\nthrottled_usec {waited}\nnr_bursts 0\nburst_usec 0"
        );
        self.write(&format!("{group}/cpu.stat"), &text);
    }

    fn add(&self, group: &str, limit_ms: u64, used_ms: u64) {
        self.limit(group, limit_ms);
        self.count(group, used_ms, 0);
    }

    fn id(&self, group: &str) -> u64 {
        fs::metadata(self.path(group)).unwrap().ino()
    }

    fn monitor(&self) -> QuotaMonitor {
        let mut monitor = QuotaMonitor::new(self.0.path(), clock);
        look(&mut monitor);
        monitor
    }
}

fn expected(id: u64, used_ms: u64) -> Quota {
    let (limit, period, cpus, at) = (ms(50), ms(100), vec![1, 2], NOW.get());
    Quota {
        id,
        limit,
        period,
        cpus,
        at,
        used: ms(used_ms),
        throttled_periods: 3,
        throttled: ms(21),
        ..Quota::default()
    }
}

#[test]
fn v2_is_read_alone_or_beside_v1() {
    for root in ["", "unified/"] {
        let (sysfs, group) = (Sysfs::new(), format!("{root}slice/web"));
        sysfs.write(&format!("{root}cgroup.controllers"), "cpuset cpu");
        sysfs.write(&format!("{root}cpuset.cpus.effective"), "0-3");
        sysfs.write(&format!("{root}slice/cpuset.cpus.effective"), "1-2");
        sysfs.write(&format!("{root}slice/cpu.max"), "max 100000");
        sysfs.limit(&group, 50);
        sysfs.count(&group, 160, 3);
        let mut monitor = sysfs.monitor();
        assert_eq!(Vec::from_iter(monitor.quotas()), [&expected(sysfs.id(&group), 160)]);
        sysfs.write(&format!("{root}slice/cpuset.cpus.effective"), "0-3");
        sysfs.count(&group, 200, 4);
        wait(ms(2000));
        look(&mut monitor);
        assert!(monitor.quotas().next().unwrap().cpus.is_empty());
    }
}

#[test]
fn v1_is_read_mounted_together_apart_or_without_accounting() {
    for (cpu, cpuacct, used_ms) in [("cpu,cpuacct", "cpu,cpuacct", 160), ("cpu", "cpuacct", 160), ("cpu", "", 150)] {
        let sysfs = Sysfs::new();
        sysfs.write("unified/cgroup.controllers", "");
        sysfs.write(&format!("{cpu}/cpu.cfs_quota_us"), "-1");
        sysfs.write(&format!("{cpu}/a/web/cpu.cfs_quota_us"), "50000");
        sysfs.write(&format!("{cpu}/a/web/cpu.cfs_period_us"), "100000");
        sysfs.write(&format!("{cpu}/a/web/cpu.stat"), "nr_periods 9\nnr_throttled 3\nthrottled_time 21000000");
        if !cpuacct.is_empty() {
            sysfs.write(&format!("{cpuacct}/cpuacct.usage"), "999000000");
            sysfs.write(&format!("{cpuacct}/a/web/cpuacct.usage"), "160000000");
        }
        sysfs.write("cpuset/cpuset.effective_cpus", "0-3");
        sysfs.write("cpuset/a/web/cpuset.effective_cpus", "1,2");
        let monitor = sysfs.monitor();
        assert_eq!(Vec::from_iter(monitor.quotas()), [&expected(sysfs.id(&format!("{cpu}/a/web")), used_ms)]);
    }
}

#[test]
fn cgroups_that_are_mounted_late_are_found() {
    let sysfs = Sysfs::new();
    let mut monitor = sysfs.monitor();
    assert!(look(&mut monitor).is_empty());
    sysfs.write("cgroup.controllers", "cpu");
    sysfs.add("web", 50, 40);
    wait(ms(60_000));
    assert_eq!(look(&mut monitor), [50]);
}

#[test]
fn a_limit_that_is_made_changed_or_lifted_shows_at_the_next_look() {
    let sysfs = Sysfs::v2();
    let mut monitor = sysfs.monitor();
    sysfs.add("web", 50, 1);
    assert_eq!(look(&mut monitor), [50]);
    sysfs.limit("web", 30);
    assert_eq!(look(&mut monitor), [30]);
    sysfs.write("web/cpu.max", "max 100000");
    assert!(look(&mut monitor).is_empty());
}

#[test]
fn nested_limits_each_count_and_the_nearest_come_first() {
    let sysfs = Sysfs::v2();
    let groups = [("pod", 80), ("pod/web", 50), ("pod/log", 10), ("roomy", 400)];
    groups.iter().for_each(|&(group, limit_ms)| sysfs.add(group, limit_ms, 0));
    let mut monitor = sysfs.monitor();
    for (group, used_ms, throttled) in [("pod", 44, 0), ("pod/web", 40, 0), ("pod/log", 4, 1), ("roomy", 60, 0)] {
        sysfs.count(group, used_ms, throttled);
    }
    assert_eq!(look(&mut monitor), [10, 50, 80]);
    assert!(monitor.is_any_running());
    assert_eq!(look(&mut monitor), [10, 50, 80]);
    assert!(!monitor.is_any_running());
    wait(NEAR_FOR);
    assert!(look(&mut monitor).is_empty());
}

#[test]
fn work_after_a_long_rest_shows_at_once_but_a_trickle_does_not_stay() {
    let sysfs = Sysfs::v2();
    sysfs.add("web", 50, 0);
    let mut monitor = sysfs.monitor();
    wait(ms(30_000));
    sysfs.count("web", 20, 0);
    assert_eq!(look(&mut monitor), [50]);
    for used_ms in 21..30 {
        sysfs.count("web", used_ms, 0);
        look(&mut monitor);
    }
    assert_eq!(monitor.quotas().count(), 0);
}

#[test]
fn a_group_that_goes_during_a_look_is_forgotten_and_its_successor_is_another() {
    for step in 0..8 {
        let sysfs = Sysfs::v2();
        sysfs.add("pod", 80, 40);
        sysfs.add("pod/web", 50, 40);
        // Held open, so that its inode's number is not used again.
        let (_folder, old_id) = (fs::File::open(sysfs.path("pod")).unwrap(), sysfs.id("pod"));
        let (mut monitor, mut steps) = (QuotaMonitor::new(sysfs.0.path(), clock), 0..);
        for _ in 0..8 {
            monitor.look(&[], |_| steps.next() != Some(step) || fs::remove_dir_all(sysfs.path("pod")).is_ok());
        }
        assert!(look(&mut monitor).is_empty(), "step {step}");
        sysfs.add("pod", 20, 5);
        assert_eq!(look(&mut monitor), [20]);
        assert_ne!(monitor.quotas().next().unwrap().id, old_id);
    }
}

#[test]
fn malformed_and_huge_files_hide_only_their_own_group() {
    let (sysfs, huge) = (Sysfs::v2(), "usage_usec 9\nnr_throttled 1\nthrottled_usec 1\n".repeat(20_000));
    let texts = ["", "0 0", "5 0", "-5 100", "99999999999999999999 1", "usage_usec x", "usage_usec 9", "\0é", &huge];
    for (index, text) in texts.iter().enumerate() {
        for file in ["cpu.max", "cpu.stat"] {
            sysfs.add(&format!("{file}-{index}"), 10, 10);
            sysfs.write(&format!("{file}-{index}/{file}"), text);
        }
    }
    sysfs.limit("pipe", 10);
    nix::unistd::mkfifo(&sysfs.path("pipe/cpu.stat"), nix::sys::stat::Mode::S_IRWXU).unwrap();
    std::os::unix::fs::symlink(sysfs.path(""), sysfs.path("circle")).unwrap();
    sysfs.add("web", 50, 40);
    sysfs.write("web/cpuset.cpus.effective", "0-99999999999");
    let mut monitor = sysfs.monitor();
    assert_eq!(look(&mut monitor), [50]);
    sysfs.write("web/cpu.stat", &format!("usage_usec {0}\nnr_throttled {0}\nthrottled_usec {0}", u64::MAX));
    assert_eq!(look(&mut monitor), [50]);
    sysfs.count("web", 1, 0);
    look(&mut monitor);
    assert_eq!(monitor.quotas().next().unwrap().used, ms(1));
}

#[test]
fn changes_that_overflow_the_kernels_queue_are_found_by_a_walk() {
    let sysfs = Sysfs::v2();
    let mut monitor = sysfs.monitor();
    let room = fs::read_to_string("/proc/sys/fs/inotify/max_queued_events").map_or(0, |it| it.trim().parse().unwrap());
    let files = ["a", "b"].map(|name| fs::File::create(sysfs.path(name)).unwrap());
    (0..=room).for_each(|index: usize| files[index % 2].set_len(0).unwrap());
    sysfs.add("web", 50, 40);
    look(&mut monitor);
    wait(ms(1000));
    look(&mut monitor);
    assert_eq!(look(&mut monitor), [50]);
}

#[test]
fn thousands_of_groups_cost_a_bounded_number_of_reads_and_files() {
    const STEPS: usize = 10;
    let (sysfs, name) = (Sysfs::v2(), |index: usize| format!("group-{index:04}"));
    (0..5000).for_each(|index| sysfs.add(&name(index), 50, 0));
    let mut monitor = sysfs.monitor();
    let mut look = |running: &[u64]| {
        CLOCK_READS.set(0);
        let limits = look_within(&mut monitor, running, STEPS);
        assert!(CLOCK_READS.get() <= 2 * MAX_QUOTAS + 6 * STEPS, "{} readings", CLOCK_READS.get());
        limits
    };
    sysfs.add("new", 30, 20);
    assert_eq!(look(&[]), [30]);
    sysfs.count(&name(3000), 900, 9);
    assert_eq!(look(&[sysfs.id(&name(3000))]), [50, 30]);
    // Unnamed, they are found within one round.
    wait(NEAR_FOR);
    assert!(look(&[]).is_empty());
    (4000..4040).for_each(|index| sysfs.count(&name(index), 900, 9));
    assert!((0..5000 / STEPS).any(|_| look(&[]).len() == MAX_QUOTAS));
    (0..5).for_each(|_| assert_eq!(look(&[]).len(), MAX_QUOTAS));
    let links = fs::read_dir("/proc/self/fd").unwrap().flatten().filter_map(|entry| fs::read_link(entry.path()).ok());
    assert!(links.filter(|link| link.starts_with(sysfs.0.path())).count() <= MAX_QUOTAS);
}

#[test]
fn a_running_group_draws_attention_to_the_limit_above_it() {
    let sysfs = Sysfs::v2();
    sysfs.add("pod", 50, 0);
    sysfs.write("pod/web/cpu.max", "max 100000");
    let mut monitor = sysfs.monitor();
    sysfs.count("pod", 40, 0);
    monitor.look(&[], |priority| priority == Priority::Urgent);
    assert_eq!(monitor.quotas().count(), 0);
    monitor.look(&[sysfs.id("pod/web")], |priority| priority == Priority::Urgent);
    assert_eq!(monitor.quotas().count(), 1);
}
