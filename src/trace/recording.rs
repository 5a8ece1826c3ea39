//! The file that `record` writes, a line at a time.
//!
//! ```text
//! fluidfreq-recording 1
//! {"cpus":[0,1],"has_schedstat":true,"power_source":"...","policies":[...]}
//! 20000 3100 0 1200000        the interval's length and each CPU's busy time in µs, each policy's kHz
//! end
//! ```
//!
//! Frequencies are read at the end of the interval, and 0 is unknown. Without `end` the recording was cut short.

use std::fmt::Display;
use std::io::{self, BufRead, Read, Write};
use std::time::Duration;

use super::inference::Inference;
use super::{Host, ParseError, Scaling, Trace};
use crate::input::quoted;
use crate::units::KiloHertz;

pub const MAGIC: &str = "fluidfreq-recording";
const VERSION: &str = "1";
const END: &str = "end";
const MAX_LINE_BYTES: u64 = 32 << 20;

/// Writes a recording. Every interval is flushed whole, so a killed recorder loses none.
#[derive(Debug)]
pub struct Recorder<W> {
    out: W,
    line: Vec<u8>,
}

impl<W: Write> Recorder<W> {
    pub fn start(mut out: W, host: &Host) -> io::Result<Self> {
        out.write_all(format!("{MAGIC} {VERSION}\n{}\n", serde_json::to_string(host)?).as_bytes())?;
        out.flush()?;
        Ok(Self { out, line: Vec::new() })
    }

    /// One interval: the busy time of each of the host's CPUs, and the frequency of each of its policies.
    pub fn write(&mut self, length: Duration, busy: &[Duration], frequencies: &[Option<KiloHertz>]) -> io::Result<()> {
        self.line.clear();
        write!(self.line, "{}", length.as_micros())?;
        busy.iter().try_for_each(|busy| write!(self.line, " {}", busy.as_micros()))?;
        frequencies.iter().try_for_each(|khz| write!(self.line, " {}", khz.unwrap_or_default().0))?;
        self.line.push(b'\n');
        self.out.write_all(&self.line)?;
        self.out.flush()
    }

    pub fn finish(mut self) -> io::Result<()> {
        writeln!(self.out, "{END}")?;
        self.out.flush()
    }
}

/// The lines up to the cut, without the blank ones.
struct Lines<R> {
    reader: R,
    bytes: Vec<u8>,
    number: usize,
}

impl<R: BufRead> Lines<R> {
    /// A line is whole if its end was written. After a power cut the tail may read as zeros instead.
    fn next(&mut self) -> Result<Option<(usize, String)>, ParseError> {
        loop {
            self.bytes.clear();
            self.number += 1;
            let read = self.reader.by_ref().take(MAX_LINE_BYTES).read_until(b'\n', &mut self.bytes);
            read.map_err(|error| ParseError::in_file(format!("cannot be read: {error}")))?;
            let text = String::from_utf8_lossy(self.bytes.trim_ascii());
            if self.bytes.contains(&0) || !(self.bytes.ends_with(b"\n") || text == END) {
                return Ok(None);
            }
            if !text.is_empty() {
                return Ok(Some((self.number, text.into_owned())));
            }
        }
    }
}

fn read_header(lines: &mut Lines<impl BufRead>) -> Result<Host, ParseError> {
    let cut = || ParseError::in_file("the recording was cut inside its header; record again");
    let (number, first) = lines.next()?.ok_or_else(cut)?;
    let version = first.trim_start_matches(MAGIC).trim();
    if version != VERSION {
        let problem =
            format!("this is a recording of version {}, not {VERSION}; use a newer fluidfreq", quoted(version));
        return Err(ParseError::at(number, problem));
    }
    let (number, json) = lines.next()?.ok_or_else(cut)?;
    let damaged =
        |cause: &dyn Display| ParseError::at(number, format!("the header is damaged ({cause}); record again"));
    let host: Host = serde_json::from_str(&json).map_err(|error| damaged(&error))?;
    host.check().map_err(|error| damaged(&error))?;
    Ok(host)
}

/// The mean of the readings at an interval's two ends, of those that are known. A governor raises the
/// frequency in answer to work, so the later reading alone would overstate the work done.
fn mean_frequencies(earlier: &mut [u64], later: &[u64]) -> Vec<u64> {
    let mean = |(earlier, &later): (&mut u64, &u64)| match std::mem::replace(earlier, later) {
        earlier if earlier == 0 || later == 0 => earlier.max(later),
        earlier => earlier.midpoint(later),
    };
    earlier.iter_mut().zip(later).map(mean).collect()
}

pub fn read(reader: impl BufRead, scaling: &Scaling) -> Result<Trace, ParseError> {
    let mut lines = Lines { reader, bytes: Vec::new(), number: 0 };
    let host = read_header(&mut lines)?;
    let mut inference = Inference::new(&host, scaling);
    let (cpus, width) = (host.cpus.len(), 1 + host.cpus.len() + host.policies.len());
    let mut earlier_khz = vec![0; host.policies.len()];
    while let Some((number, line)) = lines.next()?.filter(|_| !inference.is_full()) {
        if line == END {
            return match lines.next()? {
                Some((number, _)) => {
                    Err(ParseError::at(number, "the file goes on after the recording's end; split it"))
                }
                None => inference.finish(true),
            };
        }
        match line.split_whitespace().map(str::parse).collect::<Result<Vec<u64>, _>>() {
            Ok(row) if row.len() == width => {
                let khz = mean_frequencies(&mut earlier_khz, &row[cpus + 1..]);
                inference.add(row[0], &row[1..=cpus], &khz).map_err(|error| ParseError::at(number, error))?;
            }
            _ => {
                let problem = format!("{} is not a row of {width} whole numbers; delete the line", quoted(&line));
                return Err(ParseError::at(number, problem));
            }
        }
    }
    inference.finish(false)
}

#[cfg(test)]
mod tests {
    use super::super::{HostPolicy, HostStep};
    use super::*;

    /// A little CPU at half its top frequency and a big one at its top, each 10 ms busy in three intervals of 20.
    fn recording() -> (Host, Vec<u8>) {
        let policy = |cpu: usize, capacity| HostPolicy {
            name: format!("policy{cpu}"),
            cpus: vec![cpu],
            capacity,
            idle_watts: 0.0,
            switch_delay_us: 0,
            steps: vec![HostStep { khz: KiloHertz(2_000_000), watts: 1.0 }],
        };
        let policies = vec![policy(0, 512), policy(4, 1024)];
        let host =
            Host { cpus: vec![0, 4], has_schedstat: true, power_source: "a test".into(), awake_watts: 0.0, policies };
        let mut bytes = Vec::new();
        let mut recorder = Recorder::start(&mut bytes, &host).unwrap();
        let frequencies = [1_000_000, 2_000_000].map(|khz| Some(KiloHertz(khz)));
        for _ in 0..3 {
            recorder.write(Duration::from_millis(20), &[Duration::from_millis(10); 2], &frequencies).unwrap();
        }
        recorder.finish().unwrap();
        (host, bytes)
    }

    #[test]
    fn busy_time_becomes_work_at_the_fastest_cpus_top_frequency() {
        let (host, bytes) = recording();
        let trace = read(&bytes[..], &Scaling::default()).unwrap();
        let work = |cpu| trace.workload.jobs().iter().filter(|job| job.cpu == Some(cpu)).map(|job| job.work_ns).sum();
        assert_eq!((work(0), work(1)), (7_500_000u64, 30_000_000u64));
        assert_eq!((trace.workload.duration(), trace.host), (Duration::from_millis(60), Some(host)));
        assert!(matches!(&trace.notes[..], [note] if note.contains("inferred")), "{:?}", trace.notes);
    }

    #[test]
    fn an_interval_runs_at_the_mean_of_the_known_frequencies_at_its_ends() {
        let mut earlier = [0];
        assert_eq!([600, 1800, 0, 0].map(|khz| mean_frequencies(&mut earlier, &[khz])[0]), [600, 1200, 1800, 0]);
    }

    #[test]
    fn a_recording_cut_at_any_byte_opens_up_to_the_cut() {
        let (_, bytes) = recording();
        for cut in MAGIC.len()..bytes.len() - 1 {
            let rows = bytes[..cut].iter().filter(|&&byte| byte == b'\n').count().saturating_sub(2);
            for tail in [&[][..], &[0; 100]] {
                match read(&[&bytes[..cut], tail].concat()[..], &Scaling::default()) {
                    Ok(trace) => {
                        assert_eq!(trace.workload.jobs().len(), 2 * rows, "cut at {cut}");
                        assert!(trace.notes[1].contains("cut short"));
                    }
                    Err(error) => assert!(rows == 0 && error.problem.contains("record again"), "{cut}: {error:?}"),
                }
            }
        }
    }

    #[test]
    fn damage_and_newer_versions_are_refused_with_their_line() {
        let text = String::from_utf8(recording().1).unwrap();
        for (from, to, line, cause) in [
            ("recording 1", "recording 2", 1, "version \"2\""),
            ("\"cpus\":[4]", "\"cpus\":[5]", 2, "exactly one policy"),
            ("\"khz\":2000000", "\"khz\":0", 2, "impossible frequency"),
            ("20000 10000", "20000 -1", 3, "5 whole numbers"),
            ("end\n", "end\nmore\n", 7, "split it"),
        ] {
            let error = read(text.replacen(from, to, 1).as_bytes(), &Scaling::default()).unwrap_err();
            assert!(error.line == Some(line) && error.problem.contains(cause), "{error:?}");
        }
    }
}
