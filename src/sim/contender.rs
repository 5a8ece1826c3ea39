//! Who sets the frequencies.

use std::fmt;
use std::str::FromStr;

use super::event_loop;
use super::floor::floor;
use super::governors::{Daemon, Fixed, Sampling, SamplingRule, Schedutil};
use super::machine::Cluster;
use super::outcome::Outcome;
use super::setup::Setup;
use crate::config::Rule;
use crate::units::KiloHertz;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Contender {
    /// fluidfreq as it is configured.
    Fluidfreq,
    /// fluidfreq held to one rule.
    Rule(Rule),
    Schedutil,
    Ondemand,
    Conservative,
    Performance,
    /// The slowest step at or above this frequency.
    Fixed(KiloHertz),
    /// The cheapest fixed frequency that holds the target, or the top one if none does.
    BestFixed,
    /// The bound for a schedule that knows the future.
    Floor,
}

impl Contender {
    /// Those that run unless others are asked for.
    pub const ALL: [Self; 10] = [
        Self::Fluidfreq,
        Self::Rule(Rule::Thresholds),
        Self::Rule(Rule::Switching),
        Self::Rule(Rule::Ramp),
        Self::Schedutil,
        Self::Ondemand,
        Self::Conservative,
        Self::Performance,
        Self::BestFixed,
        Self::Floor,
    ];
}

impl fmt::Display for Contender {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Fluidfreq => f.write_str("fluidfreq"),
            Self::Rule(rule) => write!(f, "fluidfreq-{}", rule.name()),
            Self::Schedutil => f.write_str("schedutil"),
            Self::Ondemand => f.write_str("ondemand"),
            Self::Conservative => f.write_str("conservative"),
            Self::Performance => f.write_str("performance"),
            Self::Fixed(frequency) => write!(f, "{}MHz", frequency.mhz()),
            Self::BestFixed => f.write_str("best-fixed"),
            Self::Floor => f.write_str("floor"),
        }
    }
}

/// A name that is no contender's.
#[derive(Debug, PartialEq, thiserror::Error)]
#[error("choose from {}, or a frequency such as 1008MHz", Contender::ALL.map(|it| it.to_string()).join(", "))]
pub struct UnknownContender;

impl FromStr for Contender {
    type Err = UnknownContender;

    fn from_str(text: &str) -> Result<Self, UnknownContender> {
        let name = text.trim().to_lowercase();
        let mut known = Self::ALL.into_iter().chain([Self::Rule(Rule::Auto)]);
        let named = known.find(|c| c.to_string() == name || c.to_string() == format!("fluidfreq-{name}"));
        let mhz = name.trim_end_matches("mhz").trim().parse::<f64>().ok().filter(|mhz| (1.0..1e5).contains(mhz));
        named.or(mhz.map(|mhz| Self::Fixed(KiloHertz((mhz * 1e3).round() as u32)))).ok_or(UnknownContender)
    }
}

impl Setup<'_> {
    /// Replays the load under one contender. The same setup always gives the same outcome.
    pub fn run(&self, contender: Contender) -> Outcome {
        match contender {
            Contender::Fluidfreq => self.run(Contender::Rule(self.config.control.rule)),
            Contender::Rule(rule) => event_loop::run(self, Daemon::new(self, rule)),
            Contender::Schedutil => event_loop::run(self, Schedutil::new(self.machine)),
            Contender::Ondemand => event_loop::run(self, Sampling::new(SamplingRule::Ondemand, self.machine)),
            Contender::Conservative => event_loop::run(self, Sampling::new(SamplingRule::Conservative, self.machine)),
            Contender::Performance => self.fixed(self.steps(Cluster::top_step)),
            Contender::Fixed(khz) => self.fixed(self.steps(|cluster| cluster.step_at_least(f64::from(khz.0)))),
            Contender::BestFixed => self.best_fixed(),
            Contender::Floor => floor(self),
        }
    }

    fn steps(&self, choose: impl Fn(&Cluster) -> usize) -> Vec<usize> {
        self.machine.clusters.iter().map(choose).collect()
    }

    fn fixed(&self, steps: Vec<usize>) -> Outcome {
        let frequencies = self.machine.clusters.iter().zip(&steps).map(|(c, &step)| c.steps[step].frequency);
        Outcome { fixed: Some(frequencies.collect()), ..event_loop::run(self, Fixed(steps)) }
    }

    /// Every cluster runs at the same share of its top frequency. Bisection finds the least share
    /// that holds the target, and each cluster then takes its cheapest step from there up.
    fn best_fixed(&self) -> Outcome {
        let share = |cluster: &Cluster, step| cluster.khz(step) / cluster.khz(cluster.top_step());
        let mut shares: Vec<f64> =
            self.machine.clusters.iter().flat_map(|c| (0..c.steps.len()).map(move |step| share(c, step))).collect();
        shares.sort_by(f64::total_cmp);
        shares.dedup();
        let cheapest_from = |least: f64| {
            self.steps(|cluster| {
                let price = |step: usize| (cluster.steps[step].watts - cluster.idle_watts) / cluster.speed(step);
                let allowed = (0..cluster.steps.len()).filter(|&step| share(cluster, step) >= least);
                allowed.min_by(|&a, &b| price(a).total_cmp(&price(b))).unwrap_or(cluster.top_step())
            })
        };
        let (mut low, mut high, mut best) = (0, shares.len() - 1, None);
        while low < high {
            let middle = low.midpoint(high);
            let outcome = self.fixed(cheapest_from(shares[middle]));
            if outcome.latency.holds(&self.config.target) {
                (high, best) = (middle, Some(outcome));
            } else {
                low = middle + 1;
            }
        }
        // Where being awake costs energy, the price of a step depends on the load, so the faster ones are tried too.
        let faster = shares[high + 1..].iter().filter(|_| self.machine.awake_watts > 0.0);
        let faster = faster.map(|&share| self.fixed(cheapest_from(share)));
        let cheapest = best.into_iter().chain(faster).min_by(|a, b| a.joules.total_cmp(&b.joules));
        cheapest.unwrap_or_else(|| self.run(Contender::Performance))
    }
}
