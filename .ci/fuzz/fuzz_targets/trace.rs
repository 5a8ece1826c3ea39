//! Job files, tables and recordings. The first byte chooses the options.

#![no_main]

use std::time::Duration;

use fluidfreq::internals::input::decode;
use fluidfreq::internals::trace::{DateOrder, DecimalMark, MAX_SPAN, Scaling, TableOptions, parse};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let [flags, bytes @ ..] = bytes else { return };
    let Ok(text) = decode(bytes.to_vec()) else { return };
    // Bit 6 is left unused, so that a seed can begin with `@`.
    let has = |bit: u8| flags & (1 << bit) != 0;
    let options = TableOptions {
        has_gaps: has(0),
        time_unit: has(1).then_some(Duration::from_millis(1)),
        size_unit: has(2).then_some(Duration::from_micros(1)),
        decimal_mark: has(3).then_some(DecimalMark::Comma),
        date_order: has(4).then_some(DateOrder::DayFirst),
        time_columns: if has(5) { vec!["1".into(), "2".into()] } else { Vec::new() },
        ..TableOptions::default()
    };
    let scaling = Scaling { load: has(7).then_some(0.5), ..Scaling::default() };
    let Ok(trace) = parse(&text, "trace", &options, &scaling) else { return };
    assert!(trace.workload.jobs().is_sorted_by_key(|job| job.arrival_ns));
    assert!(trace.workload.duration() <= MAX_SPAN);
    assert!(trace.workload.load().is_none_or(f64::is_finite));
    assert_eq!(trace.host.map_or(Ok(()), |host| host.check()), Ok(()));
});
