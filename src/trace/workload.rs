//! A load, whatever file it came from: requests, each with its time and its work.

use std::time::Duration;

/// The most requests in one load.
pub const MAX_REQUESTS: usize = 5_000_000;
/// The longest load, and the most work in one.
pub const MAX_SPAN: Duration = Duration::from_secs(MAX_DAYS * 24 * 3600);
const MAX_DAYS: u64 = 7;

/// Why requests do not make a load that can be replayed.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub enum WorkloadError {
    #[error("there are more requests than the limit of {MAX_REQUESTS}; replay a part with --duration")]
    TooManyRequests,
    #[error(
        "the load lasts longer than the limit of {MAX_DAYS} days; check --time-unit, \
         or shorten it with --duration or --time-scale"
    )]
    TooLong,
    #[error(
        "the work adds up to more than the limit of {MAX_DAYS} days of CPU time; \
         check --size-unit, or scale it with --load or --work-scale"
    )]
    TooMuchWork,
    #[error("no request arrives within --duration; give a longer one")]
    NothingKept,
    #[error("--load needs some work spread over some time; use --work-scale")]
    NoLoadToScale,
}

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
    pub fn from_secs(arrival_secs: f64, work_secs: f64) -> Self {
        Self { arrival_ns: (arrival_secs * 1e9).round() as u64, work_ns: (work_secs * 1e9).round() as u64, cpu: None }
    }
}

/// Requests in order of arrival and within the limits.
#[derive(Clone, Debug, PartialEq)]
pub struct Workload {
    jobs: Vec<Job>,
    duration: Duration,
    work: Duration,
}

impl Workload {
    /// Sorts and checks `jobs`. The load lasts for `duration`, or until the last arrival if that is later.
    pub fn new(mut jobs: Vec<Job>, duration: Duration) -> Result<Self, WorkloadError> {
        if jobs.len() > MAX_REQUESTS {
            return Err(WorkloadError::TooManyRequests);
        }
        jobs.sort_by_key(|job| job.arrival_ns);
        let duration = duration.max(Duration::from_nanos(jobs.last().map_or(0, |job| job.arrival_ns)));
        let work = Duration::from_nanos(jobs.iter().fold(0, |sum: u64, job| sum.saturating_add(job.work_ns)));
        if duration > MAX_SPAN {
            return Err(WorkloadError::TooLong);
        }
        if work > MAX_SPAN {
            return Err(WorkloadError::TooMuchWork);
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

    /// The mean load, in CPUs at the top frequency. Requests that all arrive at once have none.
    pub fn load(&self) -> Option<f64> {
        (!self.duration.is_zero()).then(|| self.work.div_duration_f64(self.duration))
    }
}

/// How a load is changed before it is replayed, in the order of the fields.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Scaling {
    /// Multiplies every arrival time.
    pub time_factor: f64,
    /// Keeps only this much from the start.
    pub duration: Option<Duration>,
    /// Multiplies every request's work.
    pub work_factor: f64,
    /// Scales the work to this mean load instead, in CPUs at the top frequency.
    pub load: Option<f64>,
}

impl Default for Scaling {
    fn default() -> Self {
        Self { time_factor: 1.0, duration: None, work_factor: 1.0, load: None }
    }
}

impl Scaling {
    /// The time in the unscaled load from which nothing is kept.
    pub fn cut(&self) -> Duration {
        let cut =
            self.duration.and_then(|kept| Duration::try_from_secs_f64(kept.as_secs_f64() / self.time_factor).ok());
        cut.unwrap_or(Duration::MAX)
    }

    /// The workload of `jobs`, which last for `duration` or until the last arrival.
    pub fn apply(&self, mut jobs: Vec<Job>, duration: Duration) -> Result<Workload, WorkloadError> {
        let scaled = |ns: u64, factor: f64| (ns as f64 * factor).round() as u64;
        let last_ns = jobs.iter().map(|job| job.arrival_ns).max().unwrap_or(0);
        let end_ns = scaled(last_ns.max(duration.as_nanos().try_into().unwrap_or(u64::MAX)), self.time_factor);
        let duration = Duration::from_nanos(end_ns).min(self.duration.unwrap_or(Duration::MAX));
        let (had_jobs, cut_ns) = (!jobs.is_empty(), self.cut().as_nanos());
        jobs.retain(|job| u128::from(job.arrival_ns) < cut_ns);
        if had_jobs && jobs.is_empty() {
            return Err(WorkloadError::NothingKept);
        }
        let factor = match self.load {
            None => self.work_factor,
            Some(load) => {
                let work_ns: f64 = jobs.iter().map(|job| job.work_ns as f64).sum();
                if work_ns == 0.0 || duration.is_zero() {
                    return Err(WorkloadError::NoLoadToScale);
                }
                load * duration.as_nanos() as f64 / work_ns
            }
        };
        for job in &mut jobs {
            (job.arrival_ns, job.work_ns) = (scaled(job.arrival_ns, self.time_factor), scaled(job.work_ns, factor));
        }
        Workload::new(jobs, duration)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn scaled(scaling: Scaling) -> Result<Workload, WorkloadError> {
        scaling.apply([8.0, 0.0, 4.0].map(|at| Job::from_secs(at, 0.5)).to_vec(), Duration::ZERO)
    }

    #[test]
    fn time_is_scaled_before_the_cut_and_the_load_is_that_of_the_part_kept() {
        let scaling =
            Scaling { time_factor: 0.5, duration: Some(Duration::from_secs(3)), work_factor: 1.0, load: Some(0.5) };
        let workload = scaled(scaling).unwrap();
        assert_eq!(workload.jobs(), [Job::from_secs(0.0, 0.75), Job::from_secs(2.0, 0.75)]);
        assert_eq!((workload.duration(), workload.load()), (Duration::from_secs(3), Some(0.5)));
    }

    #[test]
    fn a_load_past_the_limits_is_refused() {
        assert!(
            scaled(Scaling { time_factor: 1e300, ..Scaling::default() })
                .unwrap_err()
                .to_string()
                .contains("lasts longer")
        );
        assert!(
            scaled(Scaling { work_factor: 1e300, ..Scaling::default() })
                .unwrap_err()
                .to_string()
                .contains("7 days of CPU time")
        );
    }
}
