//! A load, whatever file it came from: requests, each with its time and its work.

use std::time::Duration;

/// The most requests in one load.
pub const MAX_REQUESTS: usize = 5_000_000;
/// The longest load, and the most work in one.
pub const MAX_SPAN: Duration = Duration::from_secs(7 * 24 * 3600);

/// One request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Job {
    /// Since the start of the load.
    pub arrival_ns: u64,
    /// CPU time on the machine's fastest core at its top frequency.
    pub work_ns: u64,
    /// The CPU that has to serve it. Without one, the scheduler chooses.
    pub cpu: Option<u16>,
}

impl Job {
    /// A request that any CPU may serve. Times out of range saturate, and `Workload::new` refuses them.
    pub fn from_secs(arrival: f64, work: f64) -> Self {
        Self { arrival_ns: (arrival * 1e9).round() as u64, work_ns: (work * 1e9).round() as u64, cpu: None }
    }
}

/// At least one request, in order of arrival and within the limits.
#[derive(Clone, Debug, PartialEq)]
pub struct Workload {
    jobs: Vec<Job>,
    duration: Duration,
    work: Duration,
}

impl Workload {
    /// Sorts and checks `jobs`. The load lasts for `duration`, or until the last arrival if that is later.
    pub fn new(mut jobs: Vec<Job>, duration: Duration) -> Result<Self, String> {
        if jobs.len() > MAX_REQUESTS {
            return Err(too_many_requests());
        }
        jobs.sort_by_key(|job| job.arrival_ns);
        let last = jobs.last().ok_or("there are no requests to replay")?;
        let duration = duration.max(Duration::from_nanos(last.arrival_ns));
        let work = Duration::from_nanos(jobs.iter().fold(0, |sum: u64, job| sum.saturating_add(job.work_ns)));
        let days = MAX_SPAN.as_secs() / (24 * 3600);
        if duration > MAX_SPAN {
            return Err(format!(
                "the load lasts longer than the limit of {days} days; check --time-unit, \
                 or shorten it with --duration or --time-scale"
            ));
        }
        if work > MAX_SPAN {
            return Err(format!(
                "the work adds up to more than the limit of {days} days of CPU time; \
                 check --size-unit, or scale it with --load or --work-scale"
            ));
        }
        Ok(Self { jobs, duration, work })
    }

    pub fn jobs(&self) -> &[Job] {
        &self.jobs
    }

    pub fn duration(&self) -> Duration {
        self.duration
    }

    /// The work of all requests together.
    pub fn work(&self) -> Duration {
        self.work
    }
}

pub(super) fn too_many_requests() -> String {
    format!("there are more requests than the limit of {MAX_REQUESTS}; replay a part with --duration")
}
