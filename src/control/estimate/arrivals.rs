//! The arrival process of one CPU: load, job size and burstiness, forgetting the past.
//!
//! A busy CPU shows the work that it serves, not the work that arrives. The two agree whenever the
//! queue is empty, so everything is measured over cycles from one such moment to another, and a
//! cycle under way gives only a lower bound on the load.
//!
//! By Wald's identity the work `W` and length `T` of a cycle satisfy `E[(W - ρT)²] = σ² E[T]`, where
//! `σ²` is the variance of arriving work per second, whatever the speeds were. Poisson arrivals of
//! exponential jobs of mean `m` have `σ² = 2ρm`, so `σ²/2ρ` is the size of the *batch* in which work
//! effectively arrives. Context switches give the size of a job; the batch exceeds it by the
//! burstiness.

use crate::control::observe::Interval;

/// Memories of the load averages, in seconds. The one that has lately predicted best is used.
const LOAD_MEMORIES: [f64; 4] = [6.25, 2.5, 1.0, 0.4];
/// A shorter memory must cut the squared error to this share of a longer one's, since it is noisier.
const SHORTER_MEMORY_EDGE: f64 = 0.9;
/// Idleness says nothing of the load that ends it. Below this load, the past weighs only as much as
/// this many seconds.
const IDLE_LOAD: f64 = 0.02;
const IDLE_MEMORY: f64 = 0.3;
/// Memory of the prediction errors, in seconds.
const ERROR_MEMORY: f64 = 5.0;
/// Memory of everything else, in seconds. Variances need many more cycles than means.
const SHAPE_MEMORY: f64 = 15.0;
/// Cycles are gathered into blocks of at least this many seconds, which show slower bursts.
const BLOCK_SECS: f64 = 0.1;
/// Seconds to watch before the first estimate.
const WARM_UP_SECS: f64 = 0.5;
/// Bookkeeping tasks switch often and do little, so switches may shrink a job this far and no more.
const MAX_BURSTINESS: f64 = 6.0;
/// Where there are several CPUs, switches may show a job to be this many times the batch.
const MAX_EVENING: f64 = 8.0;
/// A surplus of work counts up to this share of what can be done within the target. Past that it
/// makes requests late under any plan, and one such event would swamp all the others.
const GREATEST_SURPRISE: f64 = 1.5;
/// A lone surplus, such as the step at the start of a load, counts only up to this share. Each one
/// makes a larger one credible.
const FIRST_SURPRISE: f64 = 0.5;
/// Seconds between the switches by which tasks take turns on a crowded CPU.
const TURN_SECS: f64 = 0.008;
/// The chance that a task arriving at a busy CPU preempts it, and so costs a second switch.
const PREEMPTION_CHANCE: f64 = 0.7;
/// Busy periods that Poisson arrivals start have a squared coefficient of variation of 1 or more.
/// Well below that, requests are paced and each busy period is one of them.
const PACED_VARIATION: f64 = 0.3;
/// The least job size, in seconds. Smaller ones look the same to a sampler.
const MIN_JOB_SECS: f64 = 50e-6;

/// The fitted arrival process. Work is in seconds at the speed that counts as 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Estimate {
    /// Work arriving per second.
    pub load: f64,
    /// Mean work in a job.
    pub job_size: f64,
    /// The job size at which Poisson arrivals would vary as much as the real ones: `job_size` or more.
    pub batch_size: f64,
    /// Near 1 where waiting requests are runnable tasks, near 0 where they wait inside one task.
    pub visibility: f64,
    /// Where requests come one at a time and alike, such as frames: the work in a large one.
    pub paced_size: Option<f64>,
}

impl Estimate {
    /// The variance of arriving work over that of a steady Poisson stream of the same jobs.
    pub fn burstiness(&self) -> f64 {
        self.batch_size / self.job_size
    }

    /// The same process where work is counted at `speed`.
    pub fn relative_to(self, speed: f64) -> Self {
        Self {
            load: self.load / speed,
            job_size: self.job_size / speed,
            batch_size: self.batch_size / speed,
            paced_size: self.paced_size.map(|size| size / speed),
            ..self
        }
    }
}

/// Totals over a stretch of time.
#[derive(Clone, Copy, Debug, Default)]
struct Totals {
    time: f64,
    work: f64,
    busy: f64,
    waited: f64,
    switches: f64,
    /// The sum over cycles of `(W - ρT)²`.
    squares: f64,
    /// The count of cycles with real work in them, their work, and the sum of its squares.
    moments: [f64; 3],
}

impl Totals {
    fn absorb(&mut self, keep: f64, new: &Self) {
        self.time = self.time * keep + new.time;
        self.work = self.work * keep + new.work;
        self.busy = self.busy * keep + new.busy;
        self.waited = self.waited * keep + new.waited;
        self.switches = self.switches * keep + new.switches;
        self.squares = self.squares * keep + new.squares;
        self.moments = std::array::from_fn(|k| self.moments[k] * keep + new.moments[k]);
    }
}

/// A load average and how well it has predicted.
#[derive(Clone, Copy, Debug, Default)]
struct Average {
    work: f64,
    time: f64,
    error: f64,
}

impl Average {
    fn load(&self) -> f64 {
        if self.time > 0.0 { self.work / self.time } else { 0.0 }
    }
}

/// Fits an [`Estimate`] to one CPU's intervals.
#[derive(Clone, Debug, Default)]
pub struct Estimator {
    cycle: Totals,
    block: Totals,
    past: Totals,
    /// The sum over past blocks of `(W - ρT)²`.
    block_squares: f64,
    averages: [Average; LOAD_MEMORIES.len()],
    best: usize,
    has_switches: bool,
    has_peers: bool,
    watched: f64,
    /// Whether the cycle under way has been given up as a measure of variance.
    is_censored: bool,
}

impl Estimator {
    /// Adds an interval run at `speed`. A busy period that is `overlong` is a computation or an
    /// overload that no plan shapes: it counts towards the load alone. `reach` is the work that
    /// can be done within the target.
    pub fn observe(&mut self, interval: &Interval, speed: f64, overlong: bool, reach: f64) {
        self.watched += interval.wall;
        self.has_peers = interval.has_peers;
        self.has_switches = interval.switches.is_some();
        self.cycle.time += interval.wall;
        self.cycle.work += interval.busy * speed;
        self.cycle.busy += interval.busy;
        self.cycle.waited += interval.waited;
        self.cycle.switches += interval.switches.unwrap_or(0.0);
        self.is_censored |= overlong;
        let is_empty = !interval.unbroken && interval.tasks < 1.0;
        // Some sample soon finds a CPU empty unless it is nearly saturated; then any idleness serves.
        let ends = is_empty || (!interval.unbroken && (self.is_censored || self.cycle.time > 2.0 * BLOCK_SECS));
        if self.is_censored && (ends || self.cycle.time >= BLOCK_SECS) {
            let cycle = std::mem::take(&mut self.cycle);
            self.update_load(&cycle);
            self.is_censored = !ends;
        } else if ends {
            self.end_cycle(reach);
        }
    }

    /// Work arriving per second: the best average, or more if the cycle under way proves more.
    pub fn load(&self) -> f64 {
        let average = &self.averages[self.best];
        let time = average.time + self.block.time + self.cycle.time;
        let at_least = (average.work + self.block.work + self.cycle.work) / time.max(f64::MIN_POSITIVE);
        if self.cycle.time > 2.0 * BLOCK_SECS { average.load().max(at_least) } else { average.load() }
    }

    /// The size of a batch and of a job.
    pub fn sizes(&self) -> (f64, f64) {
        let past = &self.past;
        if past.work <= 0.0 {
            return (MIN_JOB_SECS, MIN_JOB_SECS);
        }
        // Paced arrivals and rounded counters vary less over blocks than over cycles.
        let batch_size = (past.squares.min(self.block_squares) / (2.0 * past.work)).max(MIN_JOB_SECS);
        // A job that joins a queue inside one task causes no switch; one that joins the run queue
        // causes one, and another if it preempts.
        let (utilisation, queued) = self.occupancy();
        // Load balancing halves the queueing in sight or so, without hiding any.
        let hidden = (utilisation - 2.0 * queued).max(0.0);
        let per_job = (1.0 - hidden).max(0.05) + PREEMPTION_CHANCE * queued;
        let switches = (past.switches - queued * past.busy / TURN_SECS).max(past.switches / 2.0);
        let by_switches = if self.has_switches && switches > 0.0 { past.work * per_job / switches } else { batch_size };
        // Load balancing also evens out each CPU's work, which then varies less than its jobs do.
        let largest = if self.has_peers { MAX_EVENING * batch_size } else { batch_size };
        let job_size = by_switches.clamp(batch_size / MAX_BURSTINESS, largest).max(MIN_JOB_SECS);
        (batch_size.max(job_size), job_size)
    }

    /// The fitted process, once enough has been seen.
    pub fn estimate(&self) -> Option<Estimate> {
        let (batch_size, job_size) = self.sizes();
        let (utilisation, queued) = self.occupancy();
        let visibility = if utilisation > 0.0 { queued / utilisation } else { 0.0 };
        (self.watched >= WARM_UP_SECS).then(|| Estimate {
            load: self.load(),
            job_size,
            batch_size,
            visibility,
            paced_size: self.paced_size(),
        })
    }

    /// The work in a large request, where each busy period is one request.
    pub fn paced_size(&self) -> Option<f64> {
        let [count, work, squares] = self.past.moments;
        let mean = work / count;
        let variance = (squares / count - mean * mean).max(0.0);
        (count >= 2.5 && variance < PACED_VARIATION * mean * mean).then(|| mean + 2.0 * variance.sqrt())
    }

    /// The share of time busy, and the chance that a job finds another in the run queue. For a
    /// geometric queue that chance is the waiting tasks' share of all runnable ones.
    fn occupancy(&self) -> (f64, f64) {
        let Totals { time, busy, waited, .. } = self.past;
        if busy <= 0.0 {
            return (0.0, 0.0);
        }
        let utilisation = (busy / time).min(1.0);
        (utilisation, (waited / (waited + busy)).min(utilisation))
    }

    /// `(W - ρT)²`, against the quickest load average so that a drifting load is not taken for
    /// variance, and less that average's own noise.
    fn squared_surprise(&self, stretch: &Totals, reach: f64) -> f64 {
        let quickest = LOAD_MEMORIES.len() - 1;
        let surprise = stretch.work - self.averages[quickest].load() * stretch.time;
        let noise = 1.0 + stretch.time.min(BLOCK_SECS) / (2.0 * LOAD_MEMORIES[quickest]);
        let credible =
            ((FIRST_SURPRISE * reach).powi(2) + 4.0 * self.past.squares).min((GREATEST_SURPRISE * reach).powi(2));
        (surprise * surprise).min(credible) / noise
    }

    fn end_cycle(&mut self, reach: f64) {
        let mut cycle = std::mem::take(&mut self.cycle);
        cycle.squares = self.squared_surprise(&cycle, reach);
        // Cycles far smaller than the usual are background noise, not requests.
        let [_, work, squares] = self.past.moments;
        if cycle.work > MIN_JOB_SECS && cycle.work * work >= 0.03 * squares {
            cycle.moments = [1.0, cycle.work, cycle.work * cycle.work];
        }
        self.block.absorb(1.0, &cycle);
        if self.block.time >= BLOCK_SECS {
            let block = std::mem::take(&mut self.block);
            let keep = (-block.time / SHAPE_MEMORY).exp();
            self.block_squares = self.block_squares * keep + self.squared_surprise(&block, reach);
            self.past.absorb(keep, &block);
            self.update_load(&block);
        }
    }

    fn update_load(&mut self, block: &Totals) {
        let keep_error = (-block.time / ERROR_MEMORY).exp();
        for (average, memory) in self.averages.iter_mut().zip(LOAD_MEMORIES) {
            let surprise = block.work - average.load() * block.time;
            average.error = average.error * keep_error + surprise * surprise;
            let keep = (-block.time / memory).exp();
            // Weighing by the block's mean age keeps long blocks, the busy ones, from counting more.
            let weight = (1.0 - keep) * memory / block.time;
            average.work = average.work * keep + block.work * weight;
            average.time = average.time * keep + block.time * weight;
            if average.load() < IDLE_LOAD && average.time > IDLE_MEMORY {
                (average.work, average.time) = (average.load() * IDLE_MEMORY, IDLE_MEMORY);
            }
        }
        self.best = 0;
        for index in 1..self.averages.len() {
            if self.averages[index].error < SHORTER_MEMORY_EDGE * self.averages[self.best].error {
                self.best = index;
            }
        }
    }
}
