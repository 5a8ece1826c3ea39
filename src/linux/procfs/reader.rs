//! Fills a [`Sample`] from procfs: two reads, or three, and no allocation.

use std::io;
use std::path::Path;
use std::time::Duration;

use nix::sched::sched_getcpu;
use nix::sys::statfs::{FUSE_SUPER_MAGIC, fstatfs};

use super::parse;
use crate::linux::attribute::{FileError, OpenFile};
use crate::machine::{CpuCounters, Sample};

/// Sixteen times what `/proc/schedstat` needs for a thousand CPUs.
const MAX_FILE_BYTES: usize = 32 << 20;
/// The idle and iowait columns are truncated apart, so their sum may fall by this much.
const IDLE_JITTER_TICKS: u64 = 2;

/// Whether a sample may be compared with the one before.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Continuity {
    Unbroken,
    /// A CPU came or went.
    CpusChanged,
    /// A counter ran backwards.
    CountersReset,
}

/// The open files and the latest sample.
#[derive(Debug)]
pub struct ProcReader {
    stat: OpenFile,
    schedstat: Option<OpenFile>,
    loadavg: Option<OpenFile>,
    buffer: Vec<u8>,
    sample: Sample,
    previous: Vec<CpuCounters>,
    /// The last CPU in `/proc/schedstat`, once known. Seeing it saves the read that finds the end.
    last_cpu: Option<usize>,
}

impl ProcReader {
    /// Opens the files under `procfs`, of which only `stat` must exist, and reads them once.
    pub fn open(procfs: &Path) -> Result<Self, FileError> {
        let stat = OpenFile::open(&procfs.join("stat"), false)?;
        let is_fuse = |file| fstatfs(file).is_ok_and(|found| found.filesystem_type() == FUSE_SUPER_MAGIC);
        if is_fuse(stat.file()) && OpenFile::open(procfs, false).is_ok_and(|folder| !folder.is_ordinary()) {
            let problem = "lxcfs renumbers the CPUs in it; mount the host's procfs and name it with --procfs";
            return Err(FileError::malformed(stat.path(), problem));
        }
        let mut reader = Self {
            stat,
            schedstat: OpenFile::open(&procfs.join("schedstat"), false).ok(),
            loadavg: OpenFile::open(&procfs.join("loadavg"), false).ok(),
            buffer: vec![0; 16 << 10],
            sample: Sample::default(),
            previous: Vec::new(),
            last_cpu: None,
        };
        if reader.schedstat.is_some() && !(0..3).any(|_| reader.read_schedstat().is_ok()) {
            reader.schedstat = None;
        }
        // An ordinary file may be caught while it is being rewritten, hence the further tries.
        let mut outcome = reader.fill(true);
        for _ in 0..3 {
            if outcome.is_err() {
                std::thread::sleep(Duration::from_millis(5));
                outcome = reader.fill(true);
            }
        }
        outcome?;
        reader.previous.clone_from(&reader.sample.cpus);
        Ok(reader)
    }

    /// Whether the kernel has a usable `/proc/schedstat`.
    pub fn has_schedstat(&self) -> bool {
        self.schedstat.is_some()
    }

    /// The latest sample.
    pub fn sample(&self) -> &Sample {
        &self.sample
    }

    /// The latest sample, for adding what procfs does not show.
    pub fn sample_mut(&mut self) -> &mut Sample {
        &mut self.sample
    }

    /// Takes a sample and stamps it `at`. `/proc/stat` is read if `wants_ticks`, and whenever the
    /// cheaper files are missing. Allocates only when the machine has grown, or on failure.
    pub fn read(&mut self, at: Duration, wants_ticks: bool) -> Result<Continuity, FileError> {
        self.sample.at = at;
        self.fill(wants_ticks)?;
        let continuity = continuity(&self.previous, &self.sample.cpus);
        self.previous.clone_from(&self.sample.cpus);
        Ok(continuity)
    }

    /// Makes the next sample read to the very end, where a new CPU would be.
    pub fn look_for_new_cpus(&mut self) {
        self.last_cpu = None;
    }

    fn fill(&mut self, wants_ticks: bool) -> Result<(), FileError> {
        self.sample.cpus.fill(CpuCounters::default());
        self.read_schedstat()?;
        let cheaply = if wants_ticks || self.schedstat.is_none() { None } else { self.read_loadavg() };
        let running = match cheaply {
            Some(running) => running,
            None => self.read_stat()?.or_else(|| self.read_loadavg()).unwrap_or(0),
        };
        self.sample.runnable = running.saturating_sub(1);
        // Ordinary files describe some other machine than the one that the reader runs on.
        self.sample.reader_cpu = if self.stat.is_ordinary() { None } else { sched_getcpu().ok() };
        Ok(())
    }

    /// The kernel hands this file over about a page at a time, in whole CPUs.
    fn read_schedstat(&mut self) -> Result<(), FileError> {
        let Some(file) = &mut self.schedstat else { return Ok(()) };
        let (mut parsed, mut length, mut last) = (0, 0, None);
        loop {
            let more = read_more(file, &mut self.buffer, length)?;
            length += more;
            if more > 0 && (length == self.buffer.len() || file.is_ordinary()) {
                continue;
            }
            parse::schedstat(&self.buffer[parsed..length], |cpu, counters| {
                slot(&mut self.sample.cpus, cpu).sched = Some(counters);
                last = Some(cpu);
            });
            parsed = length;
            if more == 0 || (last.is_some() && last == self.last_cpu) {
                break;
            }
        }
        self.last_cpu = last;
        last.map(drop).ok_or_else(|| no_cpus(file))
    }

    /// The kernel makes this file in one piece, so a short read is its end.
    fn read_stat(&mut self) -> Result<Option<u32>, FileError> {
        let mut length = read_more(&mut self.stat, &mut self.buffer, 0)?;
        while length == self.buffer.len() {
            length += read_more(&mut self.stat, &mut self.buffer, length)?;
        }
        let mut has_cpus = false;
        let running = parse::stat(&self.buffer[..length], |cpu, ticks| {
            slot(&mut self.sample.cpus, cpu).ticks = Some(ticks);
            has_cpus = true;
        });
        if has_cpus { Ok(running) } else { Err(no_cpus(&self.stat)) }
    }

    fn read_loadavg(&mut self) -> Option<u32> {
        let length = self.loadavg.as_mut()?.read_at(&mut self.buffer[..128], 0).ok()?;
        parse::loadavg(&self.buffer[..length])
    }
}

fn no_cpus(file: &OpenFile) -> FileError {
    FileError::malformed(file.path(), "it lists no CPU")
}

/// Appends one read to the first `length` bytes of `buffer`, which grows when it is full.
fn read_more(file: &mut OpenFile, buffer: &mut Vec<u8>, length: usize) -> Result<usize, FileError> {
    if length == buffer.len() {
        if length >= MAX_FILE_BYTES {
            return Err(FileError::new("read", file.path(), io::ErrorKind::FileTooLarge.into()));
        }
        buffer.resize(2 * length, 0);
    }
    file.read_at(&mut buffer[length..], length).map_err(|error| FileError::new("read", file.path(), error))
}

fn slot(cpus: &mut Vec<CpuCounters>, cpu: usize) -> &mut CpuCounters {
    if cpu >= cpus.len() {
        cpus.resize(cpu + 1, CpuCounters::default());
    }
    &mut cpus[cpu]
}

fn continuity(before: &[CpuCounters], after: &[CpuCounters]) -> Continuity {
    let is_online = |cpu: &CpuCounters| cpu.sched.is_some() || cpu.ticks.is_some();
    let mut verdict = if before.len() == after.len() { Continuity::Unbroken } else { Continuity::CpusChanged };
    for (old, new) in before.iter().zip(after) {
        if is_online(old) != is_online(new) {
            return Continuity::CpusChanged;
        }
        let sched_fell = old.sched.zip(new.sched).is_some_and(|(old, new)| {
            new.run_ns < old.run_ns || new.wait_ns < old.wait_ns || new.switches < old.switches
        });
        let ticks_fell = old
            .ticks
            .zip(new.ticks)
            .is_some_and(|(old, new)| new.busy < old.busy || new.idle < old.idle.saturating_sub(IDLE_JITTER_TICKS));
        if (sched_fell || ticks_fell) && verdict == Continuity::Unbroken {
            verdict = Continuity::CountersReset;
        }
    }
    verdict
}

#[cfg(test)]
mod tests {
    use std::fs;

    use tempfile::TempDir;

    use super::*;

    fn procfs(files: &[(&str, &str)]) -> TempDir {
        let folder = tempfile::tempdir().unwrap();
        for (name, text) in files {
            fs::write(folder.path().join(name), text).unwrap();
        }
        folder
    }

    const STAT: (&str, &str) = ("stat", "cpu0 1 0 0 50 0 0 0 0\ncpu2 2 0 0 60 0 0 0 0\nprocs_running 3\n");
    const SCHEDSTAT: (&str, &str) = ("schedstat", "version 15\ncpu0 0 0 0 0 0 0 7 8 9\ncpu2 0 0 0 0 0 0 7 8 9\n");

    #[test]
    fn stat_is_skipped_only_where_the_cheaper_files_will_do() {
        let loadavg = ("loadavg", "0.1 0.1 0.1 6/90 12\n");
        for (files, has_ticks, runnable) in
            [(&[STAT, SCHEDSTAT, loadavg][..], false, 5), (&[STAT, SCHEDSTAT], true, 2), (&[STAT, loadavg], true, 2)]
        {
            let folder = procfs(files);
            let mut reader = ProcReader::open(folder.path()).unwrap();
            assert_eq!(reader.read(Duration::ZERO, false).unwrap(), Continuity::Unbroken);
            let sample = reader.sample();
            assert_eq!((sample.cpus[2].ticks.is_some(), sample.runnable), (has_ticks, runnable));
            assert_eq!(sample.cpus[1], CpuCounters::default(), "CPU 1 is offline");
        }
    }

    #[test]
    fn hotplug_and_counters_that_run_backwards_break_the_series() {
        let folder = procfs(&[STAT]);
        let mut reader = ProcReader::open(folder.path()).unwrap();
        let mut after = |text: &str| {
            fs::write(folder.path().join("stat"), text).unwrap();
            reader.read(Duration::ZERO, true).ok()
        };
        assert_eq!(after("cpu0 1 0 0 49\ncpu2 2 0 0 61\n"), Some(Continuity::Unbroken));
        assert_eq!(after(""), None);
        assert_eq!(after("cpu0 1 0 0 9\ncpu2 2 0 0 61\n"), Some(Continuity::CountersReset));
        assert_eq!(after("cpu0 1 0 0 9\n"), Some(Continuity::CpusChanged));
        assert_eq!(after("cpu0 1 0 0 9\ncpu7 0 0 0 0\n"), Some(Continuity::CpusChanged));
    }

    #[test]
    fn files_longer_than_the_buffer_are_read_whole() {
        let lines = |columns: &str| (0..2000).map(|cpu| format!("cpu{cpu} {columns}\n")).collect::<String>();
        let folder = procfs(&[("stat", &lines("1 1 1 123456")), ("schedstat", &lines("0 0 0 0 0 0 7 8 123456"))]);
        let reader = ProcReader::open(folder.path()).unwrap();
        let whole = |cpu: &&CpuCounters| cpu.ticks.unwrap().idle == 123_456 && cpu.sched.unwrap().switches == 123_456;
        assert_eq!(reader.sample().cpus.iter().filter(whole).count(), 2000);
    }

    #[test]
    fn a_useless_schedstat_is_done_without_and_a_useless_stat_is_named() {
        assert!(!ProcReader::open(procfs(&[STAT, ("schedstat", "version 99\n")]).path()).unwrap().has_schedstat());
        let error = ProcReader::open(procfs(&[("stat", "hello\n")]).path()).unwrap_err();
        assert!(error.to_string().ends_with("stat: it lists no CPU"), "{error}");
    }
}
