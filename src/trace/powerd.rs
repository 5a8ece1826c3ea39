//! Recordings made on FreeBSD by `loadrec`, of powerd++.
//!
//! A header of `sysctl=value` lines is followed by one row for each interval: its milliseconds,
//! each CPU's MHz if the file tracks them, and each CPU's user, nice, system, interrupt and idle ticks.

use std::collections::HashMap;

use super::inference::Inference;
use super::{Host, HostPolicy, HostStep, MAX_CPUS, ParseError, Scaling, Trace};
use crate::config::Power;
use crate::input::quoted;
use crate::machine::{Clock, Steps};
use crate::units::KiloHertz;

const STATES: usize = 5;
const FEATURES: &str = "usr.app.powerdxx.loadrec.features";
/// The only feature flag known: rows hold frequencies.
const TRACKS_FREQUENCY: usize = 1;

/// Each sysctl's line and value.
type Header<'a> = HashMap<&'a str, (usize, &'a str)>;

pub fn is_recording(text: &str) -> bool {
    text.lines().take(20).any(|line| [FEATURES, "hw.ncpu"].iter().any(|key| line.trim_start().starts_with(key)))
}

fn number(header: &Header, key: &str) -> Result<Option<usize>, ParseError> {
    let parse = |&(line, value): &(usize, &str)| {
        value
            .parse()
            .map_err(|_| ParseError::at(line, format!("{key} is {}; it must be a whole number", quoted(value))))
    };
    header.get(key).map(parse).transpose()
}

/// Steps from `MHz/mW` pairs, and whether the power was given: it is -1 where the firmware has none.
fn steps(levels: &str, cpus_sharing: usize) -> Option<(Vec<HostStep>, bool)> {
    let step = |level: &str| {
        let (mhz, milliwatts) = level.split_once('/')?;
        let khz = KiloHertz(mhz.parse::<u32>().ok()?.checked_mul(1000)?);
        Some(HostStep { khz, watts: f64::from(milliwatts.parse::<i32>().ok()?) / 1e3 / cpus_sharing as f64 })
    };
    let mut steps = levels.split_whitespace().map(step).collect::<Option<Vec<_>>>()?;
    steps.sort_by_key(|step| step.khz);
    steps.dedup_by_key(|step| step.khz);
    let generic = Clock::new(Steps::from_table(steps.iter().map(|step| step.khz).collect())?, &Power::default());
    let has_power = steps.iter().all(|step| step.watts > 0.0);
    if !has_power {
        steps.iter_mut().for_each(|step| step.watts = generic.step(step.khz).watts);
    }
    Some((steps, has_power))
}

/// A CPU without levels of its own follows the clock of the one before it.
fn host(header: &Header) -> Result<Host, ParseError> {
    let count = number(header, "hw.ncpu")?.filter(|count| (1..=MAX_CPUS).contains(count));
    let count = count
        .ok_or_else(|| ParseError::in_file(format!("the header needs hw.ncpu, from 1 to {MAX_CPUS}; record again")))?;
    let levels = |cpu| Some((cpu, *header.get(format!("dev.cpu.{cpu}.freq_levels").as_str())?));
    let leaders: Vec<_> = (0..count).filter_map(levels).collect();
    let mut host = Host {
        cpus: (0..count).collect(),
        has_schedstat: true,
        power_source: String::new(),
        awake_watts: 0.0,
        policies: vec![],
    };
    for (index, &(first, (line, levels))) in leaders.iter().enumerate() {
        let cpus: Vec<_> = (first..leaders.get(index + 1).map_or(count, |next| next.0)).collect();
        let (steps, has_power) = steps(levels, cpus.len()).ok_or_else(|| {
            ParseError::at(line, format!("{} is not a list of MHz/mW pairs; record again", quoted(levels)))
        })?;
        host.power_source =
            if has_power { "the firmware's figures, shared among the CPUs" } else { "the generic curve" }.into();
        let name = format!("policy{first}");
        host.policies.push(HostPolicy { name, cpus, capacity: 1024, idle_watts: 0.0, switch_delay_us: 0, steps });
    }
    host.check().map_err(|cause| ParseError::in_file(format!("the header is damaged ({cause}); record again")))?;
    Ok(host)
}

pub fn read(text: &str, scaling: &Scaling) -> Result<Trace, ParseError> {
    let mut lines = (1..).zip(text.split_inclusive('\n')).filter(|(_, line)| !line.trim().is_empty()).peekable();
    let mut header = Header::new();
    while let Some((at, line)) = lines.next_if(|(_, line)| !line.trim_start().starts_with(|c: char| c.is_ascii_digit()))
    {
        header.extend(line.split_once('=').map(|(key, value)| (key.trim(), (at, value.trim()))));
    }
    let features = number(&header, FEATURES)?.unwrap_or(0);
    if features > TRACKS_FREQUENCY {
        return Err(ParseError::at(
            header[FEATURES].0,
            format!("features {features} are unknown; use a newer fluidfreq"),
        ));
    }
    let host = host(&header)?;
    let first_mhz = |policy: &HostPolicy| number(&header, &format!("dev.cpu.{}.freq", policy.cpus[0]));
    let first_mhz = host.policies.iter().map(first_mhz).collect::<Result<Vec<_>, _>>()?;
    let frequencies = if features == TRACKS_FREQUENCY { host.cpus.len() } else { 0 };
    let width = 1 + frequencies + STATES * host.cpus.len();

    let mut inference = Inference::new(&host, scaling);
    for (at, line) in lines {
        let row = line.split_whitespace().map(str::parse).collect::<Result<Vec<u64>, _>>();
        let Some(row) = row.ok().filter(|row| row.len() == width) else {
            if !line.ends_with('\n') {
                return inference.finish(false);
            }
            return Err(ParseError::at(
                at,
                format!("{} is not a row of {width} whole numbers; delete it", quoted(line.trim())),
            ));
        };
        let (length_us, (mhz, ticks)) = (row[0].saturating_mul(1000), row[1..].split_at(frequencies));
        let busy_us = ticks.chunks(STATES).map(|states| {
            let all: f64 = states.iter().map(|&ticks| ticks as f64).sum();
            (length_us as f64 * (all - states[STATES - 1] as f64) / all.max(1.0)).round() as u64
        });
        let khz = host.policies.iter().zip(&first_mhz).map(|(policy, first)| {
            mhz.get(policy.cpus[0]).copied().unwrap_or(first.unwrap_or(0) as u64).saturating_mul(1000)
        });
        let added = inference.add(length_us, &busy_us.collect::<Vec<_>>(), &khz.collect::<Vec<_>>());
        added.map_err(|error| ParseError::at(at, error))?;
        if inference.is_full() {
            break;
        }
    }
    inference.finish(true)
}

#[cfg(test)]
mod tests {
    use super::*;

    const HEADER: &str = "hw.ncpu=2\ndev.cpu.0.freq=500\ndev.cpu.0.freq_levels=2000/8000 1000/3000 500/1000\n";

    fn work_ms(text: &str) -> Vec<(Option<u16>, u64)> {
        let trace = read(text, &Scaling::default()).unwrap();
        let mut work: Vec<_> = trace.workload.jobs().iter().map(|job| (job.cpu, job.work_ns / 1_000_000)).collect();
        work.sort_unstable();
        work
    }

    #[test]
    fn the_first_row_is_a_baseline_and_work_follows_the_tracked_frequency() {
        let text =
            format!("{FEATURES}=1\n{HEADER}0 500 500 9 9 9 9 9 9 9 9 9 9\n40 1000 1000 1 0 1 0 2 4 0 0 0 0\n40 10");
        assert!(is_recording(&text));
        assert_eq!(work_ms(&text), [(Some(0), 10), (Some(1), 20)]);
        let host = read(&text, &Scaling::default()).unwrap().host.unwrap();
        assert_eq!(host.policies[0].cpus, [0, 1]);
        assert_eq!(host.policies[0].steps[2], HostStep { khz: KiloHertz(2_000_000), watts: 4.0 });
    }

    #[test]
    fn without_tracking_the_headers_frequency_holds() {
        assert_eq!(work_ms(&format!("{HEADER}40 4 0 0 0 0 0 0 0 0 4\n")), [(Some(0), 10)]);
    }

    #[test]
    fn a_short_row_is_refused_with_its_line() {
        let error = read(&format!("{HEADER}40 4 0 0\n"), &Scaling::default()).unwrap_err();
        assert!(error.line == Some(4) && error.problem.contains("11 whole numbers"), "{error:?}");
    }
}
