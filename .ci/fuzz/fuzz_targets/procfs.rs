//! The three files of a sample, the busy time worked out from whatever counters they hold, and cgroups' files.

#![no_main]

use std::time::Duration;

use fluidfreq::internals::linux::parse;
use fluidfreq::internals::machine::{BusyMeter, CpuCounters};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let (mut sched, mut ticks) = (Vec::new(), Vec::new());
    parse::schedstat(bytes, |cpu, counters| sched.push((cpu, counters)));
    parse::stat(bytes, |cpu, counters| ticks.push((cpu, counters)));
    parse::loadavg(bytes);
    if let Ok(text) = str::from_utf8(bytes) {
        parse::cpu_stat(text);
        assert!(parse::cpu_max(text).is_none_or(|limit| !limit.time.is_zero() && !limit.period.is_zero()));
    }
    let lines = bytes.split(|&byte| byte == b'\n').count();
    assert!(sched.len() <= lines && ticks.len() <= lines);

    let (mut meter, elapsed) = (BusyMeter::default(), Duration::from_millis(20));
    for (index, &(_, counters)) in ticks.iter().enumerate() {
        let counters = CpuCounters { ticks: Some(counters), sched: sched.get(index).map(|line| line.1) };
        assert!(meter.measure(counters, elapsed) <= elapsed);
    }
});
