//! The cheapest pair of switching probabilities within a limit, for one server or several.

use crate::queueing::rate_matrix::two_by_two::Square;
use crate::queueing::search::{self, Crossing};
use crate::queueing::{Error, Result, check};

/// How long the queue may be. Jobs in service count.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Limit {
    /// The mean number of jobs is at most this.
    MeanJobs(f64),
    /// The mean number of jobs is at most this many times what it is when always fast.
    QueueFactor(f64),
    /// There are more than `jobs` jobs for at most the share `probability` of the time.
    Tail {
        /// The number of jobs that is still acceptable.
        jobs: usize,
        /// Above 0 and below 1.
        probability: f64,
    },
}

/// What the search needs to know of a solved policy.
pub trait Outcome {
    fn power(&self) -> f64;
    fn mean_jobs(&self) -> f64;
    fn tail(&self, jobs: usize) -> f64;
}

/// The changes of speed at an arrival and at a departure.
pub fn policy(p_up: f64, p_down: f64) -> Result<(Square, Square)> {
    check::probabilities("p_up", &[p_up])?;
    check::probabilities("p_down", &[p_down])?;
    if p_up == 0.0 && p_down == 0.0 {
        return Err(Error::malformed("p_up", "is 0 and so is p_down, so the speed is never chosen; raise one of them"));
    }
    Ok(([[1.0 - p_up, p_up], [0.0, 1.0]], [[1.0, 0.0], [p_down, 1.0 - p_down]]))
}

pub fn require_slow_first([slow, fast]: [f64; 2]) -> Result<()> {
    if slow > fast {
        return Err(Error::malformed("service_rates", format!("{slow:?} is above {fast:?}; give the slow rate first")));
    }
    Ok(())
}

/// A limit in absolute terms: on the tail above some number of jobs, or else on the mean.
struct Bound {
    above: Option<usize>,
    most: f64,
}

impl Bound {
    fn new(limit: Limit, fastest: &impl Outcome) -> Result<Self> {
        Ok(match limit {
            Limit::MeanJobs(most) => {
                check::positive("mean_jobs_limit", &[most])?;
                Self { above: None, most }
            }
            Limit::QueueFactor(factor) => {
                check::each("queue_factor", &[factor], "a finite number, 1 or more", |factor| factor >= 1.0)?;
                Self { above: None, most: factor * fastest.mean_jobs() }
            }
            Limit::Tail { jobs, probability } => {
                check::each("tail_limit", &[probability], "a probability above 0 and below 1", |p| p > 0.0 && p < 1.0)?;
                Self { above: Some(jobs), most: probability }
            }
        })
    }

    fn measure(&self, outcome: &impl Outcome) -> f64 {
        self.above.map_or_else(|| outcome.mean_jobs(), |jobs| outcome.tail(jobs))
    }

    /// 0 or more within the limit. Both forms fall to -1, about linearly, as the queue turns unstable.
    fn slack(&self, outcome: &impl Outcome) -> f64 {
        let measure = self.measure(outcome).max(f64::MIN_POSITIVE);
        let slack = if self.above.is_some() { measure.ln() / self.most.ln() } else { self.most / measure } - 1.0;
        // Rounding must not let a policy through that is just past the limit.
        if measure <= self.most { slack.max(0.0) } else { slack.min(-f64::EPSILON) }
    }
}

/// Searches the policies that `solve(p_up, p_down)` evaluates.
///
/// All work is done in the end, so the power depends only on how much of it is done slowly. Where
/// slow work is the cheaper kind, the best `p_up` for any `p_down` is the least that holds the limit,
/// which leaves a search along `p_down`.
pub fn cheapest<T: Outcome>(
    [slow, fast]: [f64; 2],
    [idle, slow_power, fast_power]: [f64; 3],
    limit: Limit,
    mut solve: impl FnMut(f64, f64) -> Result<T>,
) -> Result<T> {
    let mut best = solve(1.0, 0.0)?;
    let bound = Bound::new(limit, &best)?;
    let spare = bound.slack(&best);
    if spare < 0.0 {
        return Err(Error::Infeasible { limit: bound.most, best: bound.measure(&best) });
    }
    if spare == 0.0 || (slow_power - idle) / slow >= (fast_power - idle) / fast {
        return Ok(best);
    }
    let fast_cost = best.power();
    // Gives the slack and the power, and keeps the best policy seen that holds the limit.
    let mut attempt = |p_up: f64, p_down: f64| {
        let Ok(outcome) = solve(p_up, p_down) else { return (-1.0, fast_cost) };
        let (slack, power) = (bound.slack(&outcome), outcome.power());
        if slack >= 0.0 && power < best.power() {
            best = outcome;
        }
        (slack, power)
    };
    if attempt(0.0, 1.0).0 >= 0.0 {
        return Ok(best);
    }

    // The greatest p_down that any p_up can make up for.
    let tolerance = 1e-9 * spare.min(1.0);
    let (slack, mut top_power) = attempt(1.0, 1.0);
    let top = if slack >= 0.0 {
        1.0
    } else {
        let mut crossing = Crossing { guess: spare / (spare - slack), slope: slack - spare, tolerance };
        crossing.find(0.0, 1.0, |p_down| {
            let (slack, power) = attempt(1.0, p_down);
            top_power = power;
            slack
        })
    };
    let mut crossing = Crossing { guess: 0.7, slope: 1.0 + slack.max(0.0), tolerance };
    let mut least_power = |p_down: f64| {
        let mut least = f64::INFINITY;
        crossing.find(1.0, 0.0, |p_up| {
            let (slack, power) = attempt(p_up, p_down);
            if slack >= 0.0 {
                least = power;
            }
            slack
        });
        least.min(fast_cost)
    };
    // The best p_down is often the greatest, which two points show.
    if slack >= 0.0 {
        top_power = least_power(top);
    }
    if least_power(0.999 * top) < top_power {
        search::minimise(0.0, top, 2e-4 * top, least_power);
    }
    Ok(best)
}
