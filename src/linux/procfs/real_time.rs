//! Finds real-time threads that are at work, where there are no events to tell of them.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use nix::libc;

use crate::linux::attribute::{numbered, parse_cpu_list, read_start};
use crate::linux::time::thread_cpu_time;
use crate::machine::TICK;

/// A walk through all threads is followed by this many times its cost without one.
const REST_PER_WALK: u32 = 500;
/// A thread is at work once it takes this share of a CPU, which an idle sound server stays well below. It stays so
/// down to the second share, since the same work takes less time at the top step.
const AT_WORK: f64 = 0.03;
const STILL_AT_WORK: f64 = 0.01;
/// Run time comes in ticks, so it is judged over at least this long.
const SHORTEST_WINDOW: Duration = Duration::from_millis(900);
const KERNEL_THREAD: u64 = 0x0020_0000;

#[derive(Debug)]
struct Thread {
    /// Its run time in ticks, and when that was read.
    ticks: u64,
    at: Duration,
    share: f64,
    is_at_work: bool,
}

#[derive(Debug)]
pub struct RealTimeThreads {
    procfs: PathBuf,
    /// This process's number there, and whether the numbers there are those that system calls take.
    own_pid: Option<i32>,
    is_own_namespace: bool,
    /// By folder.
    known: BTreeMap<PathBuf, Thread>,
    next_walk: Duration,
}

impl RealTimeThreads {
    pub fn new(procfs: &Path) -> Self {
        let own_pid = fs::read_link(procfs.join("self")).ok().and_then(|link| link.to_str()?.parse().ok());
        let is_own_namespace = own_pid == Some(std::process::id().cast_signed());
        Self { procfs: procfs.to_owned(), own_pid, is_own_namespace, known: BTreeMap::new(), next_walk: Duration::ZERO }
    }

    /// The CPUs on which a thread that is at work may run. New threads are sought only if the machine `has_load`.
    pub fn cpus(&mut self, now: Duration, has_load: bool) -> BTreeSet<usize> {
        if has_load && now >= self.next_walk {
            let before = thread_cpu_time();
            self.walk(now);
            self.next_walk = now + REST_PER_WALK * thread_cpu_time().saturating_sub(before);
        }
        self.known.retain(|folder, thread| real_time_ticks(folder).map(|ticks| thread.update(ticks, now)).is_some());
        self.known.iter().filter(|(_, thread)| thread.is_at_work).flat_map(|(folder, _)| allowed_cpus(folder)).collect()
    }

    fn walk(&mut self, now: Duration) {
        let processes = numbered(&self.procfs).filter(|(pid, _)| Some(*pid) != self.own_pid);
        for (tid, folder) in processes.flat_map(|(_, process)| numbered(&process.join("task"))) {
            // SAFETY: the call takes a number and returns one. It costs a tenth of what reading the file does.
            let may_be = !self.is_own_namespace || is_real_time(unsafe { libc::sched_getscheduler(tid) });
            if let Some(ticks) = may_be.then(|| real_time_ticks(&folder)).flatten() {
                self.known.entry(folder).or_insert(Thread { ticks, at: now, share: 0.0, is_at_work: false });
            }
        }
    }
}

impl Thread {
    fn update(&mut self, ticks: u64, now: Duration) {
        let window = now.saturating_sub(self.at);
        if window >= SHORTEST_WINDOW {
            let share = ticks.saturating_sub(self.ticks) as f64 * TICK.div_duration_f64(window);
            (self.ticks, self.at, self.share) = (ticks, now, self.share.min(2.0 * AT_WORK).midpoint(share));
            self.is_at_work = self.share >= if self.is_at_work { STILL_AT_WORK } else { AT_WORK };
        }
    }
}

fn is_real_time(policy: i32) -> bool {
    [libc::SCHED_FIFO, libc::SCHED_RR, libc::SCHED_DEADLINE].contains(&(policy & !libc::SCHED_RESET_ON_FORK))
}

/// The run time of a thread, if it is a real-time one and not the kernel's.
fn real_time_ticks(folder: &Path) -> Option<u64> {
    // The name before the other fields may hold anything. proc_pid_stat(5) counts the first after it as the third.
    let stat = read_start(&folder.join("stat"))?;
    let fields: Vec<_> = stat.rsplit_once(')')?.1.split_ascii_whitespace().collect();
    let field = |number: usize| fields.get(number - 3)?.parse::<u64>().ok();
    let (flags, user, system, policy) = (field(9)?, field(14)?, field(15)?, field(41)?);
    (is_real_time(policy.try_into().ok()?) && flags & KERNEL_THREAD == 0).then_some(user.saturating_add(system))
}

fn allowed_cpus(folder: &Path) -> Vec<usize> {
    let status = read_start(&folder.join("status")).unwrap_or_default();
    status.lines().find_map(|line| parse_cpu_list(line.strip_prefix("Cpus_allowed_list:")?)).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The CPUs after each second in which a thread of this kind ran for so many ticks.
    fn cpus_after<const N: usize>(policy: i32, flags: u64, ticks: [u64; N]) -> [Vec<usize>; N] {
        let procfs = tempfile::tempdir().unwrap();
        let (folder, mut threads) = (procfs.path().join("7/task/9"), RealTimeThreads::new(procfs.path()));
        fs::create_dir_all(&folder).unwrap();
        fs::write(folder.join("status"), "Name:\tx\nCpus_allowed_list:\t2-3\n").unwrap();
        let (mut total, mut now) = (0, Duration::ZERO);
        ticks.map(|ticks| {
            (total, now) = (total + ticks, now + Duration::from_secs(1));
            let rest = "0 ".repeat(25);
            fs::write(folder.join("stat"), format!("9 (a) b) S 1 1 1 0 -1 {flags} 0 0 0 0 {total} 0 {rest}{policy} 0"))
                .unwrap();
            threads.cpus(now, true).into_iter().collect()
        })
    }

    #[test]
    fn only_a_real_time_thread_at_work_claims_its_cpus() {
        let claims = cpus_after(libc::SCHED_FIFO, 0, [500, 1, 0, 30, 2, 0, 0, 0]).map(|cpus| cpus == [2, 3]);
        assert_eq!(claims, [false, false, false, true, true, true, true, false]);
        for (policy, flags) in [(libc::SCHED_OTHER, 0), (libc::SCHED_FIFO, KERNEL_THREAD)] {
            assert!(cpus_after(policy, flags, [50; 3]).iter().all(Vec::is_empty));
        }
    }
}
