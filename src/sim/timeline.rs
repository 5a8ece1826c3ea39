//! Load, backlog and frequency over the course of a run.

use std::time::Duration;

use super::kernel::Kernel;
use super::time::{LOAD_START, NEVER, Nanos, nanos};

/// When a run outlasts this many moments, neighbours are merged and moments become twice as long.
const MAX_MOMENTS: usize = 1 << 17;

/// One stretch of a run.
#[derive(Clone, Debug, PartialEq)]
pub struct Moment {
    /// When it ends, since the start of the load.
    pub end: Duration,
    /// Work that arrived, as a share of what the whole machine can do.
    pub load: f64,
    /// The most work that was waiting or being served, on all CPUs together.
    pub backlog: Duration,
    /// Each cluster's mean frequency.
    pub mhz: Vec<f64>,
}

impl Moment {
    /// Neighbouring moments of equal length as one. There must be at least one.
    pub fn merged(moments: &[Self]) -> Self {
        let mean = |of: &dyn Fn(&Self) -> f64| moments.iter().map(of).sum::<f64>() / moments.len() as f64;
        Self {
            end: moments[moments.len() - 1].end,
            load: mean(&|moment| moment.load),
            backlog: moments.iter().map(|moment| moment.backlog).max().unwrap_or_default(),
            mhz: (0..moments[0].mhz.len()).map(|cluster| mean(&|moment| moment.mhz[cluster])).collect(),
        }
    }
}

#[derive(Debug)]
pub(super) struct Timeline {
    length: Nanos,
    next_moment: Nanos,
    moments: Vec<Moment>,
    peak_backlog_ns: f64,
    /// Totals at the end of the last moment.
    arrived_work: Nanos,
    mhz_ns: Vec<f64>,
}

impl Timeline {
    /// Without a length of moment, nothing is kept.
    pub fn new(moment: Option<Duration>) -> Self {
        let length = moment.map_or(NEVER, nanos).max(1);
        let next_moment = LOAD_START.saturating_add(length);
        Self { length, next_moment, moments: Vec::new(), peak_backlog_ns: 0.0, arrived_work: 0, mhz_ns: Vec::new() }
    }

    pub fn next_moment(&self) -> Nanos {
        self.next_moment
    }

    /// Work is counted as served at the latest at the next tick, so this can be high by a tick's worth.
    pub fn watch_backlog(&mut self, kernel: &Kernel, arrived_work: Nanos) {
        self.peak_backlog_ns = self.peak_backlog_ns.max(arrived_work as f64 - kernel.served_ns);
    }

    pub fn close_moment(&mut self, kernel: &mut Kernel, arrived_work: Nanos) {
        kernel.settle_all();
        self.mhz_ns.resize(kernel.clocks.len(), 0.0);
        let length = self.length as f64;
        let clusters = kernel.machine.clusters.iter().zip(&kernel.clocks).zip(&mut self.mhz_ns);
        let mhz = clusters.map(|((cluster, clock), before)| {
            let total = cluster.steps.iter().zip(&clock.wall_ns).map(|(s, &ns)| s.frequency.mhz() * ns as f64).sum();
            (total - std::mem::replace(before, total)) / length
        });
        let arrived = arrived_work - std::mem::replace(&mut self.arrived_work, arrived_work);
        self.moments.push(Moment {
            end: Duration::from_nanos(kernel.now - LOAD_START),
            load: arrived as f64 / length / kernel.machine.capacity(),
            backlog: Duration::from_nanos(std::mem::take(&mut self.peak_backlog_ns) as Nanos),
            mhz: mhz.collect(),
        });
        if self.moments.len() == MAX_MOMENTS {
            self.moments = self.moments.chunks(2).map(Moment::merged).collect();
            self.length *= 2;
        }
        self.next_moment = kernel.now + self.length;
    }

    pub fn into_moments(self) -> Vec<Moment> {
        self.moments
    }
}
