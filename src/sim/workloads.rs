//! Built-in loads: the lab's, drawn with a generator of our own.

use std::f64::consts::TAU;
use std::ops::Range;
use std::time::Duration;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::{Exp1, StandardNormal};

use crate::input::unknown;
use crate::trace::{Job, MAX_REQUESTS, Scaling, Workload, WorkloadError};

/// Each built-in load's name and description.
pub const BUILT_IN: [(&str, &str); 10] = [
    ("light", "2 ms requests at 25% load"),
    ("busy", "2 ms requests at 55% load"),
    ("bursty", "2 ms requests at 20% load, with bursts of 90% that last about 100 ms"),
    ("swell", "2 ms requests at a load that swings between 10% and 70% every 20 s"),
    ("skewed", "3 ms requests at 35% load, a few of them very large"),
    ("frames", "30 frames a second of 8 to 16 ms each"),
    ("batch", "a computation of 2 s every 12 s"),
    ("mixed", "1 ms requests at 17% load, but 3% of them take 60 ms"),
    ("game", "60 frames a second of 5 to 9 ms each"),
    ("quiet", "2 ms requests at 2% load"),
];

/// A seeded source of requests. Times are in seconds.
#[derive(Debug)]
pub struct Generator {
    rng: Xoshiro256PlusPlus,
    pub jobs: Vec<Job>,
}

impl Generator {
    pub fn seeded(seed: u64) -> Self {
        Self { rng: Xoshiro256PlusPlus::seed_from_u64(seed), jobs: Vec::new() }
    }

    fn exponential(&mut self, mean: f64) -> f64 {
        mean * self.rng.sample::<f64, _>(Exp1)
    }

    /// Adds Poisson arrivals that bring `load` CPUs' worth of work. Sizes are exponential, or
    /// lognormal given `sigma`. Stops one request past the limit.
    pub fn poisson(&mut self, during: Range<f64>, load: f64, mean_size: f64, sigma: Option<f64>) {
        let mut now = during.start + self.exponential(mean_size / load);
        while now < during.end && self.jobs.len() <= MAX_REQUESTS {
            let size = match sigma {
                Some(sigma) => mean_size * (sigma * (self.rng.sample::<f64, _>(StandardNormal) - sigma / 2.0)).exp(),
                None => self.exponential(mean_size),
            };
            self.jobs.push(Job::from_secs(now, size));
            now += self.exponential(mean_size / load);
        }
    }

    /// One request at the start of each frame, with a size drawn evenly from `sizes`.
    fn frames(&mut self, end: f64, per_sec: f64, sizes: Range<f64>) {
        self.until(end, |source, now| {
            source.jobs.push(Job::from_secs(now, source.rng.random_range(sizes.clone())));
            source.jobs.len() as f64 / per_sec
        });
    }

    /// Calls `stretch` with the time reached, until the times that it returns pass `end`.
    fn until(&mut self, end: f64, mut stretch: impl FnMut(&mut Self, f64) -> f64) {
        let mut now = 0.0;
        while now < end && self.jobs.len() <= MAX_REQUESTS {
            now = stretch(self, now);
        }
    }
}

/// Why a built-in load cannot be drawn.
#[derive(Debug, thiserror::Error)]
pub enum BuiltInError {
    #[error("{}", unknown("workload", .0, &BUILT_IN.map(|(name, _)| name)))]
    Unknown(String),
    #[error(transparent)]
    Scaling(#[from] WorkloadError),
}

/// Draws the built-in load called `name`. Unless `scaling` says how long, it lasts as long as a race in the lab.
pub fn built_in(name: &str, seed: u64, scaling: &Scaling) -> Result<Workload, BuiltInError> {
    let duration = if scaling.duration.is_some() { scaling.cut() } else { Duration::from_secs(40) };
    let (mut source, end) = (Generator::seeded(seed), duration.as_secs_f64());
    match name {
        "light" => source.poisson(0.0..end, 0.25, 0.002, None),
        "busy" => source.poisson(0.0..end, 0.55, 0.002, None),
        "skewed" => source.poisson(0.0..end, 0.35, 0.003, Some(1.0)),
        "bursty" => source.until(end, |source, calm| {
            let burst = calm + source.exponential(0.4);
            let over = burst + source.exponential(0.1);
            source.poisson(calm..burst.min(end), 0.2, 0.002, None);
            source.poisson(burst..over.min(end), 0.9, 0.002, None);
            over
        }),
        "swell" => source.until(end, |source, now| {
            source.poisson(now..end.min(now + 0.05), 0.4 - 0.3 * (now * TAU / 20.0).cos(), 0.002, None);
            now + 0.05
        }),
        "quiet" => source.poisson(0.0..end, 0.02, 0.002, None),
        "mixed" => {
            source.poisson(0.0..end, 0.06, 0.001, None);
            for job in &mut source.jobs {
                job.work_ns = if source.rng.random_bool(0.03) { 60_000_000 } else { 1_000_000 };
            }
        }
        "frames" => source.frames(end, 30.0, 0.008..0.016),
        "game" => source.frames(end, 60.0, 0.005..0.009),
        "batch" => source.until(end, |source, now| {
            source.jobs.push(Job::from_secs(now + source.rng.random_range(0.0..1.0) * (end - now).min(1.0), 2.0));
            now + 12.0
        }),
        _ => return Err(BuiltInError::Unknown(name.into())),
    }
    Ok(scaling.apply(source.jobs, duration)?)
}
