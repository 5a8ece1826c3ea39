//! How the work of a job varies.

use rand::{Rng, RngExt};
use rand_distr::{Distribution, Exp1, Gamma, LogNormal, Pareto};

use crate::queueing::{Error, Result, check};

/// The distribution of a job's work, scaled to a mean of 1. A job with work `w` takes the time
/// `w / rate` at a constant service rate.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Work {
    /// As the exact solution assumes.
    #[default]
    Exponential,
    /// The same for every job.
    Constant,
    /// Gamma. A variation of `1 / sqrt(k)` is Erlang with `k` stages.
    Gamma {
        /// The standard deviation over the mean, from 0.001 to 100.
        variation: f64,
    },
    /// Log-normal.
    LogNormal {
        /// The standard deviation over the mean, from 0.001 to 100.
        variation: f64,
    },
    /// Pareto. With a shape of 4 or less the mean queue converges too slowly for its interval to hold.
    Pareto {
        /// The exponent of the tail, above 2.
        shape: f64,
    },
    /// One of these values, each as likely as the next, divided by their mean.
    Samples(Vec<f64>),
}

/// A checked [`Work`].
pub(super) enum Sampler<'a> {
    Exponential,
    Constant,
    Gamma(Gamma<f64>),
    LogNormal(LogNormal<f64>),
    Pareto(Pareto<f64>),
    Samples { values: &'a [f64], mean: f64 },
}

impl<'a> Sampler<'a> {
    pub fn new(work: &'a Work) -> Result<Self> {
        let variance = |variation: f64| {
            check::each("work.variation", &[variation], "a number from 0.001 to 100", |v| (1e-3..=100.0).contains(&v))
                .map(|()| variation * variation)
        };
        let refused = |error: &dyn std::fmt::Display| Error::malformed("work", error.to_string());
        Ok(match *work {
            Work::Exponential => Self::Exponential,
            Work::Constant => Self::Constant,
            Work::Gamma { variation } => {
                let variance = variance(variation)?;
                Self::Gamma(Gamma::new(1.0 / variance, variance).map_err(|error| refused(&error))?)
            }
            Work::LogNormal { variation } => {
                let spread = variance(variation)?.ln_1p();
                Self::LogNormal(LogNormal::new(-spread / 2.0, spread.sqrt()).map_err(|error| refused(&error))?)
            }
            Work::Pareto { shape } => {
                check::each("work.shape", &[shape], "a number above 2, or the mean queue is infinite", |s| s > 2.0)?;
                Self::Pareto(Pareto::new((shape - 1.0) / shape, shape).map_err(|error| refused(&error))?)
            }
            Work::Samples(ref values) => {
                check::non_negative("work.values", values)?;
                let mean: f64 = values.iter().map(|value| value / values.len() as f64).sum();
                if !mean.is_normal() {
                    return Err(Error::malformed("work.values", "holds no work; give at least one value above 0"));
                }
                Self::Samples { values, mean }
            }
        })
    }

    pub fn draw(&self, random: &mut impl Rng) -> f64 {
        match self {
            Self::Exponential => Exp1.sample(random),
            Self::Constant => 1.0,
            Self::Gamma(gamma) => gamma.sample(random),
            Self::LogNormal(log_normal) => log_normal.sample(random),
            Self::Pareto(pareto) => pareto.sample(random),
            Self::Samples { values, mean } => values[random.random_range(0..values.len())] / mean,
        }
    }
}
