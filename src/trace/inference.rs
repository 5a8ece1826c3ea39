//! Requests inferred from a recording, which holds only busy times and frequencies.

use std::time::Duration;

use super::{Host, Job, MAX_REQUESTS, MAX_SPAN, ParseError, Scaling, Trace, WorkloadError};

/// Why an interval cannot be added.
#[derive(Debug, thiserror::Error)]
pub(super) enum IntervalError {
    #[error("an interval of {length_us} microseconds is impossible; delete the line")]
    TooLong { length_us: u64 },
    #[error(transparent)]
    Workload(#[from] WorkloadError),
}

/// A CPU that was busy for this share of an interval had no break that its counters could show.
const UNBROKEN: f64 = 0.98;

/// Turns intervals into requests: the work of one CPU in one interval becomes one request on that CPU. Intervals
/// without a break make one request together, since a computation is not a queue.
pub(super) struct Inference<'a> {
    host: &'a Host,
    scaling: &'a Scaling,
    /// Each CPU's policy, and its speed at the top step.
    policies: Vec<Option<(usize, f64)>>,
    jobs: Vec<Job>,
    /// For each CPU that had no break in the last interval, the request that it was serving.
    unbroken: Vec<Option<usize>>,
    elapsed: Duration,
    intervals: u32,
    lacks_frequencies: bool,
}

impl<'a> Inference<'a> {
    pub fn new(host: &'a Host, scaling: &'a Scaling) -> Self {
        let policy_of = |cpu| {
            let index = host.policies.iter().position(|policy| policy.cpus.contains(cpu))?;
            Some((index, host.share_of_fastest(&host.policies[index])))
        };
        let policies = host.cpus.iter().map(policy_of).collect();
        let (jobs, unbroken, elapsed) = (Vec::new(), vec![None; host.cpus.len()], Duration::ZERO);
        Self { host, scaling, policies, jobs, unbroken, elapsed, intervals: 0, lacks_frequencies: false }
    }

    /// Whether further intervals would be cut off anyway.
    pub fn is_full(&self) -> bool {
        self.elapsed >= self.scaling.cut()
    }

    /// Adds an interval, with each CPU's busy microseconds and each policy's kHz.
    pub fn add(&mut self, length_us: u64, busy_us: &[u64], khz: &[u64]) -> Result<(), IntervalError> {
        if Duration::from_micros(length_us) > MAX_SPAN {
            return Err(IntervalError::TooLong { length_us });
        }
        for (cpu, &busy) in busy_us.iter().enumerate() {
            let is_unbroken = busy as f64 >= UNBROKEN * length_us as f64;
            let going_on = self.unbroken[cpu].take().filter(|_| is_unbroken);
            if busy == 0 {
                continue;
            }
            let busy = busy.min(length_us) as f64;
            self.lacks_frequencies |= self.policies[cpu].is_none_or(|(policy, _)| khz[policy] == 0);
            // Boost can take a CPU past its top step, but the simulated one could not follow.
            let speed = self.policies[cpu].map_or(1.0, |(policy, share)| {
                let top = self.host.policies[policy].steps.last().map_or(1, |step| step.khz.0);
                if khz[policy] == 0 { share } else { share * (khz[policy] as f64 / f64::from(top)).min(1.0) }
            });
            // The golden ratio spreads the starts evenly, so that they do not beat with a governor's period.
            let delay = (self.jobs.len() as f64 * 0.618_033_988_749_895).fract() * (length_us as f64 - busy);
            let job = Job::from_secs(self.elapsed.as_secs_f64() + delay / 1e6, busy * speed / 1e6);
            self.unbroken[cpu] = is_unbroken.then(|| going_on.unwrap_or(self.jobs.len()));
            match going_on {
                Some(index) => self.jobs[index].work_ns = self.jobs[index].work_ns.saturating_add(job.work_ns),
                None => self.jobs.push(Job { cpu: Some(cpu as u16), ..job }),
            }
        }
        self.elapsed += Duration::from_micros(length_us);
        self.intervals = self.intervals.saturating_add(u32::from(length_us > 0));
        if self.jobs.len() > MAX_REQUESTS { Err(WorkloadError::TooManyRequests.into()) } else { Ok(()) }
    }

    /// `is_whole` says whether the recording ends as it should.
    pub fn finish(self, is_whole: bool) -> Result<Trace, ParseError> {
        if self.intervals == 0 {
            return Err(ParseError::in_file("the recording ends before its first interval; record again, for longer"));
        }
        let mut notes = vec![format!(
            "A recording holds no request boundaries, so each CPU's work in each interval of {:.0} ms is replayed as \
             one request, or joined to the last if there was no break. The response times and late shares are inferred from those, and your own requests may \
             differ. Energy is modelled from the recorded work.",
            (self.elapsed / self.intervals).as_secs_f64() * 1e3
        )];
        if !is_whole && !self.is_full() {
            let seconds = self.elapsed.as_secs_f64();
            notes.push(format!("The recording was cut short after {seconds:.2} s, and is replayed up to the cut."));
        }
        if self.lacks_frequencies {
            notes.push("Where no frequency was recorded, the CPU is taken to have run at its top one.".into());
        }
        if self.jobs.is_empty() {
            notes.push("The machine was idle throughout the recording.".into());
        }
        Ok(Trace { workload: self.scaling.apply(self.jobs, self.elapsed)?, host: Some(self.host.clone()), notes })
    }
}
