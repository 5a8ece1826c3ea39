//! A seeded matrix of loads, targets and machines, each judged as the lab's judge would.

use std::fmt;
use std::time::Duration;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::{Exp1, StandardNormal};

use super::contender::Contender;
use super::machine::{KernelVersion, Machine};
use super::profiles;
use super::programs::{POOL_THREADS, Server};
use super::setup::Setup;
use crate::config::{Config, Target};
use crate::control::{Report, Tuning, Verdict};
use crate::trace::{Job, Workload};

/// Runs in the lab differ by this much energy, so the judge lets it pass.
const NOISE: f64 = 1.02;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SizeLaw {
    Constant,
    Exponential,
    /// With this standard deviation of the logarithm.
    Lognormal(f64),
    /// One request in 25 is 16 times as large as the others.
    TwoPoint,
    /// With a shape of 2.5.
    Pareto,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Arrivals {
    Poisson,
    /// Twice the load for a fifth of the time, in bursts of about one target.
    Bursts,
    /// From half the load to one and a half times, and back, twice in the run.
    Swell,
    /// Evenly spaced.
    Paced,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Style {
    /// A thread for each request.
    Threads,
    /// One thread for each CPU.
    Loop,
    /// Threads, and four parts with a twenty-fifth of the target between them.
    Parts,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cpus {
    /// So many of the lab's, and how many of them share a clock.
    Alike(usize, usize),
    /// The RK3399's four little cores and two big ones.
    BigLittle,
}

/// One simulation.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cell {
    pub seed: u64,
    pub target: Target,
    pub sizes: SizeLaw,
    /// The mean size, as a share of the target.
    pub size: f64,
    pub arrivals: Arrivals,
    /// The share of the whole machine's capacity that is used.
    pub load: f64,
    pub style: Style,
    pub cpus: Cpus,
    pub has_events: bool,
}

/// How fluidfreq fared in a cell.
#[derive(Clone, Copy, Debug)]
pub struct Judgement {
    pub cell: Cell,
    pub late: f64,
    /// The promise: the allowance, or twice the top frequency's late share.
    pub limit: f64,
    /// Its energy over that of schedutil or, where schedutil breaks the promise, of the top frequency.
    pub over_rival: f64,
    pub verdict: Verdict,
    /// The share of the busy time at a step that the plan chose.
    pub planned: f64,
}

impl Cell {
    /// Every choice is drawn by itself from the seed.
    pub fn drawn(seed: u64) -> Self {
        let rng = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
        let latency = Duration::from_micros(among(rng, [16_000, 30_000, 100_000, 100_000, 300_000, 1_000_000]));
        let has_events = rng.random_bool(0.6);
        Self {
            seed,
            target: Target { latency, percentile: among(rng, [90.0, 95.0, 99.0, 99.0, 99.0, 99.9]) },
            sizes: {
                use SizeLaw::{Constant, Exponential, Lognormal, Pareto, TwoPoint};
                among(rng, [Constant, Exponential, Lognormal(0.8), Lognormal(1.3), TwoPoint, Pareto])
            },
            size: among(rng, [0.01, 0.02, 0.03, 0.05]),
            arrivals: among(
                rng,
                [Arrivals::Poisson, Arrivals::Poisson, Arrivals::Bursts, Arrivals::Swell, Arrivals::Paced],
            ),
            load: among(rng, [0.05, 0.15, 0.25, 0.35, 0.45]),
            // procfs cannot tell that runs belong to one request, and says so.
            style: among(rng, [Style::Threads, Style::Loop, if has_events { Style::Parts } else { Style::Threads }]),
            cpus: {
                use Cpus::{Alike, BigLittle};
                let one = Alike(1, 1);
                among(
                    rng,
                    [one, one, one, one, Alike(2, 2), Alike(4, 1), Alike(4, 4), Alike(8, 4), Alike(16, 1), BigLittle],
                )
            },
            has_events,
        }
    }

    fn machine(&self) -> Machine {
        match self.cpus {
            Cpus::Alike(cpus, per_policy) => profiles::lab_with(KernelVersion::V6_12).with_cpus(cpus, per_policy),
            Cpus::BigLittle => profiles::named("rk3399").expect("it is built in"),
        }
    }

    /// Four hundred targets long, or less on a machine that sees enough requests sooner.
    fn workload(&self, capacity: f64) -> Workload {
        let rng = &mut Xoshiro256PlusPlus::seed_from_u64(!self.seed);
        let latency = self.target.latency.as_secs_f64();
        let mean_gap = self.size * latency / (self.load * capacity);
        let end =
            (mean_gap * 20.0 / self.target.allowed_late()).max(400.0 * latency / capacity.sqrt()).min(2000.0 * latency);
        let (mut jobs, mut now, mut burst) = (Vec::new(), 0.0, 0.0..0.0);
        while now < end {
            while now >= burst.end {
                let start = burst.end + 4.0 * latency * rng.sample::<f64, _>(Exp1);
                burst = start..start + latency * rng.sample::<f64, _>(Exp1);
            }
            // Arrivals are drawn at twice the load, and thinned.
            let share = match self.arrivals {
                Arrivals::Poisson | Arrivals::Paced => 0.5,
                Arrivals::Bursts if burst.contains(&now) => 1.0,
                Arrivals::Bursts => 0.375,
                Arrivals::Swell => 0.5 - 0.25 * (2.0 * std::f64::consts::TAU * now / end).cos(),
            };
            let is_paced = self.arrivals == Arrivals::Paced;
            if is_paced || rng.random_bool(share) {
                jobs.push(Job::from_secs(now, self.size * latency * self.sizes.draw(rng)));
            }
            now += mean_gap * if is_paced { 1.0 } else { rng.sample::<f64, _>(Exp1) / 2.0 };
        }
        Workload::new(jobs, Duration::from_secs_f64(end)).expect("a cell has requests")
    }

    /// Runs fluidfreq under each of `tunings`, and the kernel's governors once.
    pub fn judge(&self, tunings: &[Tuning]) -> Vec<Judgement> {
        let (machine, config) = (self.machine(), Config { target: self.target, ..Config::default() });
        let (workload, cpus) = (self.workload(machine.capacity()), machine.cpu_count());
        let server = match self.style {
            Style::Threads => Server { threads: POOL_THREADS * cpus, ..Server::default() },
            Style::Loop => Server { threads: cpus, ..Server::default() },
            Style::Parts => Server {
                threads: POOL_THREADS * cpus,
                parts: 4,
                part_wait: self.target.latency / 25,
                ..Server::default()
            },
        };
        let setup = Setup { server, has_events: self.has_events, ..Setup::new(&machine, &workload, &config) };
        let (top, schedutil) = (setup.run(Contender::Performance), setup.run(Contender::Schedutil));
        let limit = self.target.allowed_late().max(2.0 * top.latency.late);
        let rival_joules = if schedutil.latency.late <= limit { schedutil.joules } else { top.joules };
        let judge = |&tuning: &Tuning| {
            let outcome = Setup { tuning, ..setup }.run(Contender::Fluidfreq);
            let daemon = outcome.daemon.unwrap_or_default();
            Judgement {
                cell: *self,
                late: outcome.latency.late,
                limit,
                over_rival: outcome.joules / rival_joules,
                verdict: daemon.reports.iter().map(|report| report.verdict).max().unwrap_or(Verdict::Learning),
                planned: Report::planned_share(&daemon.reports).unwrap_or(1.0),
            }
        };
        tunings.iter().map(judge).collect()
    }
}

impl SizeLaw {
    /// A size whose mean is 1.
    fn draw(self, rng: &mut Xoshiro256PlusPlus) -> f64 {
        match self {
            Self::Constant => 1.0,
            Self::Exponential => rng.sample(Exp1),
            Self::Lognormal(sigma) => (sigma * (rng.sample::<f64, _>(StandardNormal) - sigma / 2.0)).exp(),
            Self::TwoPoint => (if rng.random_bool(0.04) { 16.0 } else { 1.0 }) / 1.6,
            Self::Pareto => 0.6 * (rng.sample::<f64, _>(Exp1) / 2.5).exp(),
        }
    }
}

fn among<T: Copy, const N: usize>(rng: &mut Xoshiro256PlusPlus, choices: [T; N]) -> T {
    choices[rng.random_range(0..N)]
}

impl Judgement {
    pub fn misses(&self) -> bool {
        self.late > self.limit
    }

    pub fn says_held_falsely(&self) -> bool {
        self.verdict == Verdict::Held && self.late > 2.0 * self.cell.target.allowed_late()
    }

    pub fn raises_false_alarm(&self) -> bool {
        matches!(self.verdict, Verdict::Missed | Verdict::OutOfReach)
            && self.late < self.cell.target.allowed_late() / 2.0
    }

    pub fn costs_more(&self) -> bool {
        self.over_rival > NOISE
    }
}

impl fmt::Display for Judgement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Cell { seed, target, sizes, size, arrivals, load, style, cpus, has_events } = self.cell;
        write!(
            f,
            "seed {seed}: {} p{} {:?} {style:?} {arrivals:?} {sizes:?} size {size} load {load} {cpus:?}: \
             {:.2}% late of {:.2}%, {:.3} of the rival, {}",
            if has_events { "events" } else { "procfs" },
            target.percentile,
            target.latency,
            100.0 * self.late,
            100.0 * self.limit,
            self.over_rival,
            self.verdict.name()
        )
    }
}
