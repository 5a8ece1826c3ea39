//! What a run cost, and how long its requests took.

use std::time::Duration;

use super::kernel::Kernel;
use super::time::{LOAD_START, Nanos, nanos};
use super::timeline::Moment;
use crate::config::Target;
use crate::control::{Notice, Report};
use crate::units::KiloHertz;

/// One contender's run.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Outcome {
    /// The CPUs' energy from the start of the load to its end or its last response, their idle power included.
    pub joules: f64,
    /// What the rest of the machine used meanwhile.
    pub rest_joules: f64,
    pub latency: Latency,
    /// Each request's response time, in order of arrival.
    pub responses_ns: Vec<u64>,
    /// The share of its periods that a real-time neighbour skipped, being still at work.
    pub real_time_skipped: f64,
    /// Changes of frequency, of all clusters together.
    pub switches_per_sec: f64,
    /// For each cluster and step, the busy time of its CPUs together. The floor has none.
    pub busy: Vec<Vec<Duration>>,
    /// Each cluster's frequency, where the contender holds one.
    pub fixed: Option<Vec<KiloHertz>>,
    /// Empty unless `Setup::moment` asks for it.
    pub timeline: Vec<Moment>,
    pub daemon: Option<DaemonOutcome>,
}

/// What only fluidfreq has to tell.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct DaemonOutcome {
    /// Samples taken since the start of the load.
    pub samples: u64,
    /// What it would have logged, and when.
    pub notices: Vec<(Duration, Notice)>,
    /// Each cluster's state at the end.
    pub reports: Vec<Report>,
}

/// Response times in brief.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Latency {
    pub mean: Duration,
    pub p99: Duration,
    /// The response time at the target's percentile.
    pub at_percentile: Duration,
    /// The share of requests slower than the target's latency.
    pub late: f64,
}

impl Latency {
    /// Percentiles are by nearest rank, as in the lab.
    pub fn of(responses_ns: &[Nanos], target: &Target) -> Self {
        if responses_ns.is_empty() {
            return Self::default();
        }
        let count = responses_ns.len() as f64;
        let mut ranked = responses_ns.to_vec();
        let mut percentile = |percent: f64| {
            let rank = ((count * percent / 100.0).ceil() as usize).clamp(1, responses_ns.len());
            Duration::from_nanos(*ranked.select_nth_unstable(rank - 1).1)
        };
        let limit = nanos(target.latency);
        Self {
            mean: Duration::from_nanos((responses_ns.iter().map(|&ns| ns as f64).sum::<f64>() / count) as Nanos),
            p99: percentile(99.0),
            at_percentile: percentile(target.percentile),
            late: responses_ns.iter().filter(|&&ns| ns > limit).count() as f64 / count,
        }
    }

    pub fn holds(&self, target: &Target) -> bool {
        self.at_percentile <= target.latency
    }
}

impl Outcome {
    pub fn machine_joules(&self) -> f64 {
        self.joules + self.rest_joules
    }

    pub(super) fn from_totals(kernel: &Kernel, responses_ns: Vec<Nanos>, target: &Target) -> Self {
        let mut nanojoules = kernel.awake.total_ns as f64 * kernel.machine.awake_watts;
        for (cluster, clock) in kernel.machine.clusters.iter().zip(&kernel.clocks) {
            for ((step, &busy), &wall) in cluster.steps.iter().zip(&clock.busy_ns).zip(&clock.wall_ns) {
                let idle = wall as f64 * cluster.cpus.len() as f64 - busy as f64;
                nanojoules += busy as f64 * step.watts + idle * cluster.idle_watts;
            }
        }
        let switches: u64 = kernel.clocks.iter().map(|clock| clock.switches).sum();
        let busy = kernel.clocks.iter().map(|clock| clock.busy_ns.iter().copied().map(Duration::from_nanos).collect());
        Self {
            joules: nanojoules / 1e9,
            rest_joules: (kernel.now - LOAD_START) as f64 / 1e9 * kernel.machine.rest_watts,
            latency: Latency::of(&responses_ns, target),
            responses_ns,
            switches_per_sec: switches as f64 * 1e9 / (kernel.now - LOAD_START).max(1) as f64,
            busy: busy.collect(),
            ..Self::default()
        }
    }
}
