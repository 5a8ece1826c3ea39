//! Byte parsers for the three files that a sample reads. None allocates.

use crate::linux::attribute::MAX_CPUS;
use crate::machine::{SchedCounters, TickCounters};

/// A cursor over the numbers of one line.
struct Numbers<'a>(&'a [u8]);

impl Iterator for Numbers<'_> {
    type Item = u64;

    /// Stops at the end of the line, at a word, and at a number too large for the kernel's counters.
    fn next(&mut self) -> Option<u64> {
        while let [b' ' | b'\t', rest @ ..] = self.0 {
            self.0 = rest;
        }
        let (mut value, before) = (0_u64, self.0.len());
        while let [digit @ b'0'..=b'9', rest @ ..] = self.0 {
            value = value.checked_mul(10)?.checked_add(u64::from(digit - b'0'))?;
            self.0 = rest;
        }
        (self.0.len() < before).then_some(value)
    }
}

/// What follows the next newline. Most of both files is lines to be skipped, and the standard
/// library's search goes through them a word at a time.
fn next_line(mut text: &[u8]) -> &[u8] {
    let _ = std::io::BufRead::skip_until(&mut text, b'\n');
    text
}

/// The number and the columns of a `cpuN` line.
fn cpu_line(line: &[u8]) -> Option<(usize, Numbers<'_>)> {
    let label = line.strip_prefix(b"cpu").filter(|rest| rest.first().is_some_and(u8::is_ascii_digit))?;
    let mut numbers = Numbers(label);
    let cpu = usize::try_from(numbers.next()?).ok().filter(|&cpu| cpu < MAX_CPUS)?;
    Some((cpu, numbers))
}

/// Hands each whole `cpuN` line of `/proc/schedstat` to `found`. Versions 15 to 17 agree on them.
pub fn schedstat(mut text: &[u8], mut found: impl FnMut(usize, SchedCounters)) {
    while !text.is_empty() {
        if let Some((cpu, mut numbers)) = cpu_line(text) {
            if let (Some(run_ns), Some(wait_ns), Some(switches)) = (numbers.nth(6), numbers.next(), numbers.next()) {
                found(cpu, SchedCounters { run_ns, wait_ns, switches });
            }
            text = numbers.0;
        }
        text = next_line(text);
    }
}

/// Hands each whole `cpuN` line of `/proc/stat` to `found`, and returns `procs_running`.
pub fn stat(mut text: &[u8], mut found: impl FnMut(usize, TickCounters)) -> Option<u32> {
    let mut running = None;
    while !text.is_empty() {
        if let Some((cpu, mut numbers)) = cpu_line(text) {
            let columns: [Option<u64>; 8] = std::array::from_fn(|_| numbers.next());
            if columns[3].is_some() {
                // Guest time is already inside user and nice.
                let [user, nice, system, idle, iowait, irq, softirq, steal] = columns.map(Option::unwrap_or_default);
                let busy = [user, nice, system, irq, softirq].into_iter().fold(0, u64::saturating_add);
                found(
                    cpu,
                    TickCounters {
                        idle: idle.saturating_add(iowait),
                        busy,
                        interrupts: irq.saturating_add(softirq),
                        niced: nice,
                        steal,
                    },
                );
            }
            text = numbers.0;
        } else if let Some(rest) = text.strip_prefix(b"procs_running") {
            running = Numbers(rest).next().and_then(|count| count.try_into().ok());
        }
        text = next_line(text);
    }
    running
}

/// The runnable tasks in `/proc/loadavg`: the number before the slash.
pub fn loadavg(text: &[u8]) -> Option<u32> {
    let before_slash = &text[..text.iter().position(|&byte| byte == b'/')?];
    Numbers(before_slash.rsplit(|&byte| byte == b' ').next()?).next()?.try_into().ok()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn schedstat_is_keyed_on_the_label_and_skips_domains() {
        let text = b"version 17\ntimestamp 4295\ncpu0 0 0 0 0 0 0 70 80 9\ndomain0 MC 03 1 2 3 4 5 6 7 8 9\n\
                     cpu5 1 0 3 4 5 6 18446744073709551615 8 9\ncpu6 0 0 0 0 0 0 1 2\ncpu7 0 0 0 0 0 0 x 2 3\n";
        let mut seen = Vec::new();
        schedstat(text, |cpu, counters| seen.push((cpu, counters.run_ns, counters.wait_ns, counters.switches)));
        assert_eq!(seen, [(0, 70, 80, 9), (5, u64::MAX, 8, 9)]);
    }

    #[test]
    fn stat_adds_iowait_to_idle_and_leaves_out_guests_and_the_total() {
        let text = b"cpu  9 9 9 9 9 9 9 9 9 9\ncpu2 1 2 4 100 200 8 16 7 1000 1000\ncpu3 1 2 3 4\ncpu4 1 2\n\
                     cpu99999999 1 2 3 4\nintr 5 0 0\nprocs_running 6\n";
        let mut seen = Vec::new();
        let running = stat(text, |cpu, ticks| seen.push((cpu, ticks.idle, ticks.busy, ticks.steal)));
        assert_eq!((running, seen), (Some(6), vec![(2, 300, 31, 7), (3, 4, 6, 0)]));
    }

    #[test]
    fn loadavg_gives_the_runnable_count() {
        assert_eq!(loadavg(b"2.60 1.32 0.55 16/141 14445\n"), Some(16));
        assert_eq!(loadavg(b"2.60 1.32 0.55"), None);
        assert_eq!(loadavg(b"/"), None);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn a_good_line_is_found_after_any_rubbish(rubbish in "(cpu|procs_running|[0-9]{1,25}|[ \n/x-]){0,30}") {
            let text = format!("{rubbish}\ncpu3 1 1 1 5 1 1 7 8 9\n");
            let (mut sched, mut ticks) = (None, None);
            schedstat(text.as_bytes(), |cpu, counters| sched = Some((cpu, counters.run_ns)));
            stat(text.as_bytes(), |cpu, counters| ticks = Some((cpu, counters.idle)));
            loadavg(text.as_bytes());
            prop_assert_eq!((sched, ticks), (Some((3, 7)), Some((3, 6))));
        }
    }
}
